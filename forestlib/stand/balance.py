"""The root of the basal-area balance, for many scenarios at once.

With the surplus μ = λ₀ − 1, the stable stand of recruitment R holds N₁ = R/(μ + p₁) and
Nₖ₊₁ = Nₖ·pₖ/(μ + pₖ₊₁) stems, with pₙ = 0. Its basal area must be G. Per recruit that area
depends on μ alone and falls as μ rises, so there is one root for each ratio G/R.

On logarithmic axes the curve is nearly straight, with a slope between −n and −1, and Newton's
method needs about five steps. A large batch is read from a spline through solved ratios, which
Newton's method polishes unless the spline is already exact.
"""

import functools
from collections.abc import Callable

import numpy as np

from forestlib.checks import Floats

BLOCK = 8_192  # scenarios solved together: their temporaries stay in the processor's cache
NODES = 4_096  # of the spline
EXACT = 1e-13  # the error in log μ that needs no polishing
LAST_STEP = 1e-7  # Newton's method squares the error, so the result is then exact to rounding


def solve(
    transitions: Floats, areas: Floats, basal_area: Floats, recruitment: Floats
) -> tuple[Floats, Floats]:
    """μ and the stems by class (one row a class) for flat arrays of G and R.

    `areas` is the basal area of one tree of each class.
    """
    p = np.append(transitions, 0.0)
    surplus, stems = np.empty(len(basal_area)), np.empty((len(p), len(basal_area)))
    root: Callable[..., Floats] = functools.partial(_newton, p, areas)
    if len(basal_area) > 4 * NODES:
        low, high = basal_area.min() / recruitment.max(), basal_area.max() / recruitment.min()
        root = _tabulated(root, np.log(low), np.log(high))
    for first in range(0, len(basal_area), BLOCK):
        block = slice(first, first + BLOCK)
        mu = np.exp(root(np.log(basal_area[block] / recruitment[block])), out=surplus[block])
        inflow = recruitment[block]
        for k, leaving in enumerate(p):
            inflow = np.divide(inflow, mu + leaving, out=stems[k, block]) * leaving
    return surplus, stems


def area_per_recruit(transitions: Floats, areas: Floats, surplus: float) -> float:
    """G/R of the one stable stand whose μ is `surplus`."""
    leaving = np.append(transitions, 0.0)
    entering = np.append(1.0, transitions)
    return float(areas @ np.cumprod(entering / (surplus + leaving)))


def _tabulated(newton: Callable[..., Floats], low: float, high: float) -> Callable[..., Floats]:
    """A quicker `newton` for targets from `low` to `high`: a cubic spline through solved ones."""
    from scipy.interpolate import CubicSpline

    spacing, nodes = (high - low + 1e-6) / (NODES - 1), np.arange(NODES)
    spline = CubicSpline(nodes, newton(low + spacing * nodes))
    between = nodes[1:] - 0.5  # where a spline is worst
    exact = abs(spline(between) - newton(low + spacing * between)).max() < EXACT
    cubic, square, linear, constant = np.ascontiguousarray(spline.c)

    def root(target: Floats) -> Floats:
        position = (target - low) / spacing
        node = position.astype(np.intp)  # the nodes are evenly spaced, so there is nothing to search
        x = position - node
        guess = ((cubic.take(node) * x + square.take(node)) * x + linear.take(node)) * x + constant.take(node)
        return guess if exact else newton(target, guess)

    return root


def _newton(p: Floats, areas: Floats, target: Floats, guess: Floats | None = None) -> Floats:
    """log μ at which the log of the basal area per recruit is `target`."""
    # The stand holds R/μ stems, none smaller than the first class or larger than the last.
    low, high = np.log(areas[0]) - target, np.log(areas[-1]) - target
    root = (low + high) / 2 if guess is None else guess
    for attempt in range(200):
        excess, slope = _log_area(p, areas, np.exp(root))
        excess -= target
        step = excess / slope
        moving = abs(step) > LAST_STEP
        if not moving.any():
            return root + step
        low, high = np.where(excess > 0, root, low), np.where(excess < 0, root, high)
        root = root + step
        if attempt >= 8:  # Newton's method is circling, which a sharply bent curve can cause: bisect
            root = np.where(moving, (low + high) / 2, root)
    raise ArithmeticError("The basal-area balance did not converge.")


def _log_area(p: Floats, areas: Floats, mu: Floats) -> tuple[Floats, Floats]:
    """log of the basal area per recruit, and minus its slope against log μ, by Horner's rule."""
    area = areas[-1] / mu
    fall = area / mu
    stay = np.empty_like(mu)
    for k in range(len(p) - 2, -1, -1):
        np.reciprocal(np.add(mu, p[k], out=stay), out=stay)
        area *= p[k]
        area += areas[k]
        area *= stay
        fall *= p[k]
        fall += area
        fall *= stay
    return np.log(area), fall * mu / area
