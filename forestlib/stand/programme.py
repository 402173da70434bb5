"""The harvest plan as a linear programme in yₜ, the stems left after each cut."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from forestlib.checks import Floats, InfeasibleError
from forestlib.linear import Optimum, maximise
from forestlib.wording import counted


@dataclass(frozen=True, eq=False)
class Programme:
    """Maximise Σ gainₜ·yₜ with xₜ₊₁ = A·yₜ, subject to four groups of constraints.

    Survival: 0 ≤ yₜ ≤ (1 − m)·xₜ. Floor: the basal area of yₜ is at least `floor`. Ceiling: that
    of xₜ₊₁ is at most `ceiling`. End: the last x is `end`, unless that is `None`.
    """

    matrix: Floats
    survival: Floats
    areas: Floats
    start: Floats
    end: Floats | None
    floor: Floats
    ceiling: Floats
    gain: Floats

    def solve(self, without: Collection[str] = ()) -> Optimum | None:
        """The optimum, if there is one, leaving out any of the groups ``floor``, ``ceiling`` and ``end``.

        The inequalities come cut by cut: one row for each class's survival, the floor, the ceiling.
        """
        cuts, n = self.gain.shape
        now = np.vstack([np.eye(n), -self.areas, self.areas @ self.matrix])
        before = -self.survival[:, None] * self.matrix
        rows = _block_diagonals(now, before, cuts)
        limits = np.zeros((cuts, n + 2))
        limits[0, :n] = self.survival * self.start
        limits[:, n] = 0 if "floor" in without else -self.floor
        limits[:, n + 1] = np.inf if "ceiling" in without else self.ceiling
        end = None
        if self.end is not None and "end" not in without:
            i, j = self.matrix.nonzero()
            last = sparse.coo_array((self.matrix[i, j], (i, j + (cuts - 1) * n)), shape=(n, cuts * n))
            end = last, self.end
        # On programmes this small, presolving takes longer than it saves.
        return maximise(
            self.gain.ravel(), (rows, limits.ravel()), end, size=self.start.mean(), presolve=False
        )

    def obstacle(self, step: float) -> InfeasibleError:
        """Which constraint makes the programme infeasible, and what to do about it."""
        most = self.survival * self.start
        for cut, floor in enumerate(self.floor):
            if self.areas @ most < floor:
                return InfeasibleError(
                    f"even with no felling the stand has only {self.areas @ most:.4g} m²/ha in year "
                    f"{cut * step:g} after natural mortality, below the minimum basal area of {floor:.4g} m²/ha",
                    "Lower min_basal_area, for the first cuts or for all.",
                )
            grown = self.matrix @ most
            most = self.survival * grown
        if self.end is None or not self.solve(without=["end"]):
            return InfeasibleError(
                f"a stand left at the minimum basal area of {self.floor.max():.4g} m²/ha grows past the "
                f"maximum of {self.ceiling.min():.4g} m²/ha",
                "Lower min_basal_area or raise max_basal_area.",
            )
        unreached = f"the end state cannot be reached in {counted(len(self.floor) * step, 'year')}"
        if self.areas @ self.end > self.ceiling[-1] * (1 + 1e-9):
            return InfeasibleError(
                f"the end state has {self.areas @ self.end:.4g} m²/ha, above the maximum basal area of "
                f"{self.ceiling[-1]:.4g} m²/ha",
                "Raise max_basal_area, or choose another end.",
            )
        for group, bound, remedy in ("floor", "minimum", "Lower min"), ("ceiling", "maximum", "Raise max"):
            if self.solve(without=[group]):
                return InfeasibleError(
                    f"{unreached} within the {bound} basal area",
                    f"{remedy}_basal_area, or lengthen the horizon.",
                )
        short = int(np.argmax(self.end - grown))
        cause = "no series of cuts that takes at least the natural mortality leaves just those stems"
        if self.end[short] > grown[short]:
            cause = (
                f"class {short + 1} needs {self.end[short]:.4g} stems/ha, and growth less mortality gives it at "
                f"most {grown[short]:.4g}"
            )
        return InfeasibleError(
            f"{unreached}: {cause}", "Lengthen the horizon, check the mortality, or use end='free'."
        )


def _block_diagonals(diagonal: Floats, below: Floats, count: int) -> sparse.coo_array:
    """`count` copies of one block down the diagonal, with the other block under each but the last."""
    height, width = diagonal.shape
    values, rows, columns = [], [], []
    for block, lag in (diagonal, 0), (below, 1):
        i, j = block.nonzero()
        copy = np.arange(count - lag)[:, None]
        values.append(np.tile(block[i, j], count - lag))
        rows.append(((copy + lag) * height + i).ravel())
        columns.append((copy * width + j).ravel())
    places = np.concatenate(rows), np.concatenate(columns)
    return sparse.coo_array((np.concatenate(values), places), shape=(count * height, count * width))
