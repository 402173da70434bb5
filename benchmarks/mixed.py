"""Mixed stands against the plain way to the same answer: python benchmarks/mixed.py

Every figure is a ratio of two timings from this run, after checking that the answers agree. The finite
differences take a few minutes.
"""

import time
import timeit

import numpy as np

import forestlib as fl
from forestlib.mixed import CuttingProblem
from forestlib.mixed.search import LocalSearch
from forestlib.papers import bollandsas2008

MODEL, STAND, PRICES = bollandsas2008.model(), bollandsas2008.example_stand(), bollandsas2008.example_prices()


def seconds(work, repeat):
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=repeat))


class FiniteDifferences(CuttingProblem):
    """The same problem, with one simulation for each share in place of the backward pass."""

    def adjoint(self, run, multipliers=None):
        shares, value = run.shares, float(self.worth(run))
        nudged, slopes = shares.copy(), np.empty(shares.shape)
        for place in np.ndindex(shares.shape):
            nudge = 1e-6 if shares[place] < 0.5 else -1e-6
            nudged[place] += nudge
            slopes[place] = (self.worth(self.run(nudged)) - value) / nudge
            nudged[place] = shares[place]
        return slopes, super().adjoint(run, multipliers)[1]


def batch(count=10_000):
    stands = STAND * np.random.default_rng(0).uniform(0.2, 2, (count, *STAND.shape))

    def loop():
        return [MODEL.grow(stand) for stand in stands]

    np.testing.assert_allclose(MODEL.grow(stands), loop())
    ratio = seconds(loop, 3) / seconds(lambda: MODEL.grow(stands), 20)
    print(f"Growing {count:,} stands in one batch is {ratio:,.0f} times as fast as a loop over them.")


def cutting():
    start = np.full((20, *STAND.shape), 0.1)

    def search(kind):
        problem = kind(MODEL, STAND, PRICES, interest=0.03, cycle=15, horizon=300)
        return LocalSearch(problem, 1e-6).maximise(start, problem.allowed).npv

    exact, began = seconds(lambda: search(CuttingProblem), 3), time.process_time()
    value = search(FiniteDifferences)
    slow = time.process_time() - began
    best = search(CuttingProblem)
    assert abs(value - best) < 0.5
    print(
        f"One search over {start.size} shares takes {exact:.2f} s with exact gradients and {slow:.0f} s with finite"
    )
    print(f"  differences: {slow / exact:,.0f} times as fast. They reach {best:,.2f} and {value:,.2f} €/ha.")
    print(
        "optimal_cutting, with three starts, takes "
        f"{seconds(lambda: fl.optimal_cutting(MODEL, STAND, PRICES), 3):.1f} s."
    )


if __name__ == "__main__":
    batch()
    cutting()
