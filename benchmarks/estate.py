"""How the age-class projection scales, against the paper's dense matrix products.

Run `python benchmarks/estate.py`. Every figure is a ratio of two timings from this run.
"""

import timeit
from collections.abc import Callable

import numpy as np

from forestlib.checks import Floats
from forestlib.estate import AgeClasses, Rotation, harvest_matrix, project_areas
from forestlib.papers.rohner2001 import germany

SCENARIOS, STEPS = 10_000, 10


def seconds(work: Callable[[], object], repeat: int = 5) -> float:
    return min(timeit.repeat(work, number=1, repeat=repeat))


def dense_loop(areas: Floats, matrices: Floats, steps: int) -> Floats:
    """Equation 5 for each scenario, species and step. The matrices are built beforehand, and not timed."""
    path = np.empty((*matrices.shape[:2], steps + 1, areas.shape[-1]))
    for scenario, paths in zip(matrices, path, strict=True):
        for matrix, state, out in zip(scenario, areas, paths, strict=True):
            out[0] = state
            for now in range(1, steps + 1):
                out[now] = state = matrix @ state
    return np.moveaxis(path, 2, 0)


def batch() -> None:
    estate = germany()
    common = estate.rotation("common")
    ages = common.age + np.random.default_rng(0).uniform(-20, 20, (SCENARIOS, len(common.age)))
    felling = Rotation(ages, common.sd).felling(estate.classes)
    matrices = harvest_matrix(felling)
    np.testing.assert_allclose(
        project_areas(estate.areas, felling, STEPS), dense_loop(estate.areas, matrices, STEPS)
    )
    loop = seconds(lambda: dense_loop(estate.areas, matrices, STEPS), 3)
    together = seconds(lambda: project_areas(estate.areas, felling, STEPS), 15)
    print(f"{SCENARIOS:,} scenarios of 9 species and {STEPS} steps:")
    print(f"  one batch is {loop / together:.0f} times as fast as a loop of dense products")


def scaling() -> None:
    def timings(count: int) -> tuple[float, float]:
        felling = Rotation(np.linspace(80, 160, 32), 25).felling(AgeClasses(180 / count, 180))
        areas, matrices = np.ones_like(felling), harvest_matrix(felling)
        return (
            seconds(lambda: project_areas(areas, felling, 50), 15),
            seconds(lambda: dense_loop(areas, matrices[None], 50), 3),
        )

    few, many = 180, 900
    print(f"{many // few} times the age classes ({few} to {many}):")
    for name, small, large in zip(("forestlib", "dense"), timings(few), timings(many), strict=True):
        power = np.log(large / small) / np.log(many / few)
        print(f"  a {name} step takes {large / small:.1f} times as long: classes to the power {power:.2f}")


if __name__ == "__main__":
    batch()
    scaling()
