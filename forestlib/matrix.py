"""The long-run behaviour of any projection matrix (Caswell 2001). Matrices act on column vectors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csgraph, csr_array

from forestlib import checks
from forestlib.checks import Floats, InputError
from forestlib.result import Result
from forestlib.wording import counted

MAX_ORDER = 2_000
TIE = 1e-12  # two groups of classes grow equally fast if their rates agree this closely


@dataclass(frozen=True, eq=False)
class MatrixAnalysis(Result):
    """What `analyse` finds. A quantity that the matrix does not define is `None`, and `notes` says why."""

    growth_rate: float
    """λ₀, the dominant eigenvalue: the long-run growth factor per step."""
    stable_distribution: Floats | None
    """The right eigenvector of λ₀, summing to 1."""
    reproductive_value: Floats | None
    """The left eigenvector of λ₀, with its first non-zero entry 1."""
    sensitivity: Floats | None
    """The change in λ₀ for a unit change in each entry of the matrix."""
    elasticity: Floats | None
    """The relative change in λ₀ for a relative change in each entry. The entries sum to 1."""
    damping_ratio: float | None
    """λ₀ over the next largest modulus: the factor by which a disturbance shrinks in a step."""
    eigenvalues: NDArray[np.complex128]
    """All eigenvalues, the largest modulus first."""
    notes: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        """One row a class; an undefined column is NaN."""
        columns = {
            "stable_distribution": self.stable_distribution,
            "reproductive_value": self.reproductive_value,
        }
        index = pd.RangeIndex(1, len(self.eigenvalues) + 1, name="class")
        return pd.DataFrame(columns, index=index, dtype=float)

    def __str__(self) -> str:
        damping = "" if self.damping_ratio is None else f", damping ratio {self.damping_ratio:.4g}"
        return " ".join([f"Growth rate {self.growth_rate:.6g} per step{damping}.", *self.notes])


def analyse(matrix: ArrayLike) -> MatrixAnalysis:
    """Growth rate, stable distribution, reproductive value and sensitivities of a non-negative matrix.

    The classes are first split into groups that can all reach each other. Within a group the
    Perron root is simple, so an eigensolver finds it accurately even if the whole matrix is
    defective. It is the eigenvalue of largest real part: in a periodic matrix others tie with it
    in modulus.
    """
    a = square("matrix", matrix)
    links = csr_array(a.T > 0)  # links[j, i]: trees of class j turn up in class i
    groups = class_groups(a)
    spectra = [np.linalg.eigvals(a[np.ix_(group, group)]).astype(complex) for group in groups]
    radii = np.array([spectrum.real.max() for spectrum in spectra])
    rate = float(radii.max())
    eigenvalues = np.concatenate(spectra)
    eigenvalues = eigenvalues[np.lexsort((-eigenvalues.real, -np.round(abs(eigenvalues) / (rate or 1), 12)))]
    if rate == 0:
        note = (
            f"The matrix is nilpotent: every population is gone after at most {counted(len(a), 'step')}. The stable "
            "distribution, reproductive value, sensitivity, elasticity and damping ratio are not defined."
        )
        return MatrixAnalysis(0.0, None, None, None, None, None, eigenvalues, (note,))

    leaders = [group for group, radius in zip(groups, radii, strict=True) if radius >= rate * (1 - TIE)]
    right, left = _perron_vector(a, rate, leaders), _perron_vector(a.T, rate, leaders)
    if right is not None:
        right /= right.sum()
    if left is not None:
        left /= left[left > 0][0]

    notes = []
    if len(groups) > 1:
        notes.append(
            "The matrix is reducible: not every class can be reached from every other, so the long run "
            "may depend on the starting population."
        )
    period = max(_period(links[group][:, group]) for group in leaders)
    if period > 1:
        notes.append(
            f"The matrix is periodic: a population repeats every {period} steps and does not settle. "
            "The stable distribution is its average over a cycle, with growth taken out."
        )
    sensitivity = elasticity = None
    if len(leaders) == 1 and right is not None and left is not None:
        sensitivity = np.outer(left, right) / (left @ right)
        elasticity = sensitivity * a / rate
    else:
        notes.append(_tie_note(links, leaders, right, left))

    second = abs(eigenvalues[1]) if len(a) > 1 else 0.0
    damping = rate / second if second > TIE * rate else np.inf
    if period > 1 or len(leaders) > 1:
        damping = 1.0  # exactly, whatever the rounding in the tied eigenvalues
    return MatrixAnalysis(
        rate, right, left, sensitivity, elasticity, float(damping), eigenvalues, tuple(notes)
    )


def project(matrix: ArrayLike, start: ArrayLike, steps: int) -> Floats:
    """The population now and after each of `steps` steps, one row a date."""
    a = square("matrix", matrix)
    path = [checks.vector("start", checks.non_negative("start", start), len(a))]
    for _ in range(checks.whole("steps", steps, 0, 100_000)):
        path.append(a @ path[-1])
    return np.array(path)


def keyfitz_delta(stems: ArrayLike, reference: ArrayLike) -> Floats:
    """Keyfitz's Δ: the share of trees that would have to change class to give the shape of `reference`.

    It runs from 0 (the same shape) to 1 (no class in common). The class is the last axis, and the
    other axes broadcast. An empty stand has no shape, and gives NaN.
    """
    x = np.atleast_1d(checks.non_negative("stems", stems))
    w = np.atleast_1d(checks.non_negative("reference", reference))
    if x.shape[-1] != w.shape[-1]:
        raise InputError(
            f"stems has {x.shape[-1]} classes and reference has {w.shape[-1]}, so they cannot be compared. "
            "Give both in the same classes."
        )
    checks.broadcast(stems=x.shape, reference=w.shape)
    with np.errstate(invalid="ignore"):
        return abs(x / x.sum(-1, keepdims=True) - w / w.sum(-1, keepdims=True)).sum(-1) / 2


def square(name: str, matrix: ArrayLike) -> Floats:
    """`matrix` as a square array with no negative entry."""
    a = checks.non_negative(name, matrix)
    if a.ndim != 2 or a.shape[0] != a.shape[1] or not a.size:
        raise InputError(
            f"{name} has shape {a.shape}, which is not square. Give a row and a column for each class."
        )
    checks.whole("the matrix's number of classes", len(a), 1, MAX_ORDER)
    return a


def class_groups(matrix: Floats) -> list[NDArray[np.intp]]:
    """The groups of classes that can all reach each other. An irreducible matrix has one."""
    count, labels = csgraph.connected_components(csr_array(matrix.T > 0), connection="strong")
    return [np.flatnonzero(labels == label) for label in range(count)]


def reached(links: csr_array, group: NDArray[np.intp]) -> NDArray[np.intp]:
    """The classes outside one of the `class_groups` that its trees can come to."""
    return np.setdiff1d(csgraph.breadth_first_order(links, group[0], return_predecessors=False), group)


def _perron_vector(a: Floats, rate: float, leaders: list[NDArray[np.intp]]) -> Floats | None:
    """The non-negative eigenvector of `rate`, or `None` if there are several.

    There is one for each fastest-growing group that feeds no other such group.
    """
    links, fastest = csr_array(a.T > 0), np.concatenate(leaders)
    last = [group for group in leaders if not np.isin(reached(links, group), fastest).any()]
    if len(last) > 1:
        return None
    group, fed = last[0], reached(links, last[0])
    values, vectors = np.linalg.eig(a[np.ix_(group, group)])
    vector = np.zeros(len(a))
    vector[group] = abs(vectors[:, values.real.argmax()])
    inflow = a[np.ix_(fed, group)] @ vector[group]
    vector[fed] = abs(np.linalg.solve(rate * np.eye(len(fed)) - a[np.ix_(fed, fed)], inflow))
    return vector


def _period(links: csr_array) -> int:
    """The greatest common divisor of the lengths of the cycles in one group."""
    depth = csgraph.shortest_path(links, unweighted=True, indices=0).astype(int)
    source, target = links.nonzero()
    return int(np.gcd.reduce(depth[source] + 1 - depth[target]))


def _tie_note(
    links: csr_array, leaders: list[NDArray[np.intp]], right: Floats | None, left: Floats | None
) -> str:
    fastest = np.concatenate(leaders)
    chained = any(np.isin(reached(links, group), fastest).any() for group in leaders)
    kind = "defective: one of them feeds another" if chained else "repeated"
    vectors = {"stable distribution": right, "reproductive value": left}
    missing = [f", and the {name} is not unique" for name, vector in vectors.items() if vector is None]
    return (
        f"{len(leaders)} groups of classes grow at the same rate, so the dominant eigenvalue is {kind}. "
        f"Sensitivity and elasticity are not defined{''.join(missing)}. Analyse the groups one at a time."
    )
