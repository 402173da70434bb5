"""Constraints on a series of cuts. Each is a lower bound on something that adds up over the trees."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from forestlib import checks
from forestlib.checks import Floats, InputError

KINDS = ("before", "after", "cut", "share")


@dataclass(frozen=True, eq=False)
class Constraint:
    """A lower bound on the sum of `weights` over the stems of a hectare.

    Its `kind` says when it holds:

    - "before": before every cut but the first, and at the horizon;
    - "after": after every cut;
    - "cut": no cut may go below it, but a stand that is below it by itself is merely left alone;
    - "share": every cut leaves the share `least` of what it finds.
    """

    name: str
    kind: str
    weights: ArrayLike
    """What one stem counts, such as its basal area: by class, or by species and class."""
    least: ArrayLike
    """One value, or one for each cut. For "before", the first is for the stand that the first cut leads to."""
    of: ArrayLike = 0.0
    """For "after", other weights. If they are given, `least` is a share of their sum over the stems that are left."""


def spread(name: str, values: Floats, shape: tuple[int, ...], axes: str) -> Floats:
    """`values` repeated to fill `shape`, whose `axes` the error names if they do not fit."""
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise InputError(
            f"{name} has shape {values.shape}, but it needs a value for each {axes}. Give the shape {shape}."
        ) from None


class Constraints:
    """Several constraints as arrays. Stands are flat here, and results have the shape (cut, constraint)."""

    def __init__(self, constraints: Sequence[Constraint], cuts: int, shape: tuple[int, int]) -> None:
        self._given = tuple(constraints)
        self.names = [constraint.name for constraint in constraints]
        kinds = np.array(
            [checks.choice("kind of constraint", each.kind, KINDS) for each in constraints],
            dtype=str,
        )
        self.before, self.after, self.cut, self.share = (kinds == kind for kind in KINDS)
        self.weights, self.least = (
            np.zeros((shape[0] * shape[1], len(constraints))),
            np.zeros((cuts, len(constraints))),
        )
        self.of = np.zeros(self.weights.shape)
        for i, constraint in enumerate(constraints):
            name = f"the weights of {constraint.name}"
            weights = spread(name, checks.non_negative(name, constraint.weights), shape, "species and class")
            self.of[:, i] = spread(
                name, checks.non_negative(name, constraint.of), shape, "species and class"
            ).ravel()
            least = (checks.probability if self.share[i] else checks.non_negative)(
                constraint.name, constraint.least
            )
            self.weights[:, i], self.least[:, i] = (
                weights.ravel(),
                spread(constraint.name, least, (cuts,), "cut"),
            )
        self.relative = self.of.any(axis=0)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A checkpoint of an earlier release has no relative bounds.
        none = np.zeros(state["weights"].shape)
        vars(self).update({"of": none, "relative": none.any(axis=0)} | state)

    def with_bounds(self, least: Floats) -> list[Constraint]:
        """The constraints with other lower bounds, which have the shape (cut, constraint)."""
        return [replace(each, least=bounds) for each, bounds in zip(self._given, least.T, strict=True)]

    def bounds(self, found: Floats) -> Floats:
        """The lower bounds, where each cut finds the amounts `found`."""
        amounts = np.where(self.cut, np.minimum(self.least, found), self.least)
        return np.where(self.share, self.least * found, amounts)

    def slack(self, before: Floats, after: Floats) -> tuple[Floats, Floats]:
        """How far the stands lie above each bound, and how the bound moves with what the cut finds.

        `before` has one more stand than `after`: the one at the horizon.
        """
        found = before @ self.weights
        amounts = np.where(self.before, found[1:], after @ self.weights)
        moves = np.where(self.share, self.least, self.cut & (found[:-1] < self.least))
        bounds = self.bounds(found[:-1])
        if self.relative.any():
            bounds = np.where(self.relative, self.least * (after @ self.of), bounds)
        return amounts - bounds, moves

    def restrain(self, cut: int, stand: Floats, harvest: Floats) -> Floats:
        """The factor on each entry of `harvest` that keeps this one cut from breaking a constraint."""
        found, factor = stand @ self.weights, np.ones(len(stand))
        room = np.maximum(found - self.bounds(found)[cut], 0)
        for i in np.flatnonzero(~self.before & ~self.relative & (harvest @ self.weights > room))[::-1]:
            if (taken := (factor * harvest) @ self.weights[:, i]) > room[i]:
                factor[self.weights[:, i] > 0] *= room[i] / taken * (1 - 1e-12)
        for i in np.flatnonzero(self.relative):
            # Felling less of the counted trees raises their share.
            counted, net = self.weights[:, i] > 0, self.weights[:, i] - self.least[cut, i] * self.of[:, i]
            taken, slack = (factor * harvest) @ (net * counted), (stand - factor * harvest) @ net
            if slack < 0 < taken:
                factor[counted] *= max(1 + slack / taken, 0) * (1 - 1e-12)
        return factor
