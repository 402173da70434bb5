"""How area moves through age classes: equations 1 to 11 of Rohner & Böswald (2001).

The age class is the last axis of every array, and the other axes broadcast.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from forestlib import checks
from forestlib.checks import Floats, InputError

# Numbers in one block of a batch: small enough for the processor's cache.
_BLOCK = 32_768


@dataclass(frozen=True)
class AgeClasses:
    """Classes of `step` years from age 0 to `max_age`. A stand moves up one class in each step."""

    step: float
    max_age: float

    def __post_init__(self) -> None:
        checks.periods("max_age", self.max_age, self.step)

    @property
    def count(self) -> int:
        """The number of classes, N."""
        return round(self.max_age / self.step)

    @property
    def edges(self) -> Floats:
        """The ages (years) that bound the classes."""
        return self.step * np.arange(self.count + 1.0)

    @property
    def ages(self) -> Floats:
        """The mean age (years) of each class."""
        return self.edges[1:] - self.step / 2

    @property
    def labels(self) -> list[str]:
        """A name for each class, such as `20–40`."""
        return [f"{low:g}–{low + self.step:g}" for low in self.edges[:-1]]


def felling_shares(probabilities: ArrayLike) -> Floats:
    """The share h of each class that is felled in a step, from the probability p that a stand ends there.

    This is the paper's equation 4, with the survival to each class summed from the oldest class down,
    which loses no digits in the tail. A class that no stand reaches is felled whole.
    """
    ending = _by_class("probabilities", checks.probability("probabilities", probabilities))
    reached = np.cumsum(ending[..., ::-1], axis=-1)[..., ::-1]
    total = reached[..., 0]
    problem = "but every stand is felled at some age. Give probabilities that add up to 1."
    checks.require("the sum of probabilities", total, np.abs(total - 1) < 1e-6, problem)
    return np.divide(ending, reached, out=np.ones_like(ending), where=reached > 0)


def harvest_matrix(felling: ArrayLike) -> Floats:
    """The matrix H that carries a column of areas through one step: equation 2, transposed."""
    shares = _felling(felling)
    count = shares.shape[-1]
    matrix = np.zeros((*shares.shape, count))
    matrix[..., 0, :] = shares
    matrix[..., np.arange(1, count), np.arange(count - 1)] = 1 - shares[..., :-1]
    return matrix


def advance(areas: Floats, felling: Floats, surviving: Floats, out: Floats) -> None:
    """Write H·`areas` to `out` without forming H. `surviving` is 1 − `felling`; nothing is checked."""
    np.multiply(areas[..., :-1], surviving[..., :-1], out=out[..., 1:])
    np.einsum("...k,...k->...", areas, felling, out=out[..., 0])


def project_areas(areas: ArrayLike, felling: ArrayLike, steps: int) -> Floats:
    """Areas now and after each of `steps` steps (equation 5). Time is the first axis of the result.

    A step costs time in proportion to the number of classes. Give many scenarios as leading axes of
    `areas` or `felling`: one batch is far faster than a loop.
    """
    start, shares = _by_class("areas", checks.non_negative("areas", areas)), _felling(felling)
    steps = checks.whole("steps", steps, maximum=100_000)
    if start.shape[-1] != shares.shape[-1]:
        raise InputError(
            f"areas has {start.shape[-1]} age classes and felling has {shares.shape[-1]}. "
            "Give both one value for each class."
        )
    *batch, count = shape = checks.broadcast(areas=start.shape, felling=shares.shape)
    start, shares = (np.broadcast_to(x, shape).reshape(-1, count) for x in (start, shares))
    # With the scenarios adjacent in memory, NumPy's inner loops are long even when the classes are few.
    path = np.empty((steps + 1, count, len(start))).transpose(0, 2, 1)
    path[0] = start
    size = max(_BLOCK // count, 256)
    for first in range(0, len(start), size):
        block, felled = path[:, first : first + size], np.asfortranarray(shares[first : first + size])
        surviving = 1 - felled
        for now in range(steps):
            advance(block[now], felled, surviving, block[now + 1])
    return path.reshape(steps + 1, *batch, count)


def steady_shares(felling: ArrayLike) -> Floats:
    """The share of the area in each class in the steady state: in proportion to the survival to it."""
    shares = _felling(felling)
    reached = np.ones_like(shares)
    np.cumprod(1 - shares[..., :-1], axis=-1, out=reached[..., 1:])
    return reached / reached.sum(axis=-1, keepdims=True)


def normal_forest(classes: AgeClasses, rotation_age: float) -> Floats:
    """The share of the area in each class of Hundeshagen's normal forest: equal up to `rotation_age`."""
    count = checks.periods("rotation_age", rotation_age, classes.step)
    if count > classes.count:
        raise InputError(
            f"rotation_age is {rotation_age:g} years, but the classes end at {classes.max_age:g}. "
            "Shorten the rotation, or raise max_age."
        )
    return (np.arange(classes.count) < count) / count


def root_mean_deviation(areas: ArrayLike, steady: ArrayLike) -> Floats:
    """The distance of `areas` from the `steady` areas (equation 11), as a fraction.

    The measure divides by each steady area, so it leaves out the classes that the steady state all but
    empties: those below 0.01% of its largest class. Where there is no area at all, it is zero.
    """
    now = _by_class("areas", checks.non_negative("areas", areas))
    limit = _by_class("steady", checks.non_negative("steady", steady))
    shape = checks.broadcast(areas=now.shape, steady=limit.shape)
    held = limit > 1e-4 * limit.max(axis=-1, keepdims=True)
    relative = np.divide(now - limit, limit, out=np.zeros(shape), where=held)
    return np.sqrt((relative**2).sum(axis=-1) / np.maximum(held.sum(axis=-1), 1))


def _by_class(name: str, values: Floats) -> Floats:
    if not values.ndim or not values.shape[-1]:
        raise InputError(
            f"{name} is {values.tolist()}, but it needs a value for each age class. Give a list."
        )
    return values


def _felling(felling: ArrayLike) -> Floats:
    shares = _by_class("felling", checks.probability("felling", felling))
    last = shares[..., -1]
    problem = "but no stand outgrows the oldest class. End the list with 1."
    checks.require("the last share of felling", last, last == 1, problem)
    return shares
