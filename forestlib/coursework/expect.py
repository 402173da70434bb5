"""The checks that an assignment makes on a student's answers.

Each returns None or raises `AssertionError` with a message for the student. `mistakes` maps a hint to
what that mistake would give. No message holds the right answer.
"""

import copy
import functools
import os
import sys
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from types import FrameType
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from forestlib.checks import Floats

SURPLUS = "You took λ − 1 as the share to cut. That is the gain on the old stand; the cut is a share of the grown one."
RADIUS = "You used the diameter as the radius, which makes every basal area four times too large."
CENTIMETRES = "A length is still in centimetres. Basal area is in square metres, so convert lengths first."
ANNUAL = (
    "You discounted each step as if it were one year. The rate is annual, and a step lasts several years."
)
PLANTED_ONCE = "You charged the planting only once. The land must be planted again after every final cut."
PER_CENT = "That is in per cent. Give a fraction: 0.2 for 20%."

_INCIDENTAL = {"__str__", "__repr__", "<module>", "forestlib._imports"}  # printing and importing

Mistakes = Mapping[str, Callable[..., ArrayLike]]

ties: dict[float, list[float]] = {}
"""For each choice that `one_of` has seen, all that were as good. `assign` counts how many students one suits."""


def unseen() -> np.random.Generator:
    """A source of inputs for hidden checks. In marking, its seed follows from the teacher's secret."""
    return np.random.default_rng(int(os.environ.get("FORESTLIB_UNSEEN", 0)))


def shape(answer: object, expected: tuple[int, ...] = ()) -> None:
    """Check only that `answer` is one number, or an array of the `expected` shape."""
    _numbers(answer, expected, "Your answer is")


def number(
    answer: object, right: ArrayLike, mistakes: Mapping[str, ArrayLike] | None = None, rtol: float = 5e-3
) -> None:
    """Check a number or an array. The default tolerance lets a student round to three digits."""
    found = _numbers(answer, np.shape(right), "Your answer is")
    if not _close(found, right, rtol):
        hints = (hint for hint, value in (mistakes or {}).items() if _close(found, value, rtol))
        raise AssertionError(f"Your answer, {_show(found)}, is not right. {next(hints, '')}".strip())


def best(
    answer: object,
    right: Mapping[float, float] | Collection[float],
    mistakes: Mapping[str, float] | None = None,
    rtol: float = 1e-3,
) -> None:
    """Check a choice. `right` maps each option to its value, and the highest wins, or any within `rtol` of it.

    A plain list has no values to choose by. It is taken to hold only the winners, as in `one_of`.
    """
    if isinstance(right, Mapping):
        highest = max(right.values())
        right = [option for option, value in right.items() if value >= highest - rtol * abs(highest)]
    one_of(answer, right, mistakes)


def one_of(answer: object, right: Collection[float], mistakes: Mapping[str, float] | None = None) -> None:
    """Check a choice. Every option in `right` earns the points."""
    found = _numbers(answer, (), "Your answer is")
    ties[float(found)] = [float(option) for option in right]
    nearest = min(right, key=lambda option: abs(option - found))
    # 31.25 may be given as 31.2 or 31.3. A whole number, such as a year, must be exact.
    half_digit = 0.5001 * 10 ** (np.floor(np.log10(abs(nearest))) - 2) if nearest % 1 else 0
    if abs(found - nearest) > half_digit:
        number(found, nearest, mistakes, rtol=1e-9)


def alone(answer: Callable[..., object]) -> Callable[..., object]:
    """The function `answer`, which now fails if it leaves its work to a function of forestlib."""

    def watched(*arguments: object, **named: object) -> object:
        called: list[str] = []

        def watch(frame: FrameType, event: str, _: object) -> None:
            if event == "call" and not called and _enters_library(frame):
                called.append(frame.f_code.co_qualname.removesuffix(".__post_init__"))

        before = sys.getprofile()
        sys.setprofile(watch)
        try:
            result = answer(*arguments, **named)
        finally:
            sys.setprofile(before)
        if called:
            raise AssertionError(
                f"Your function calls forestlib's {called[0]}, but the task is to do that work with NumPy alone. "
                "Write out the formula, and use forestlib only to test it, outside the function."
            )
        return result

    return watched


def function(
    answer: Callable[..., object],
    right: Callable[..., ArrayLike],
    cases: Iterable[Sequence[Any]],
    mistakes: Mistakes | None = None,
    rtol: float = 1e-3,
) -> None:
    """Check that `answer` returns what `right` does for the arguments in each of `cases`."""
    cases = list(cases)
    expected = [right(*case) for case in cases]
    found = [
        _numbers(answer(*copy.deepcopy(case)), np.shape(value), "Your function returns")
        for case, value in zip(cases, expected, strict=True)
    ]
    if failure := _first_failure(cases, found, expected, mistakes or {}, rtol):
        case, value, hint = failure
        arguments = ", ".join(map(_show, case))
        raise _wrong(f"{hint}For ({arguments}) your function returns {value}, which is not right.", found)


def symbols(answer: object, names: Collection[str]) -> None:
    """Check only that `answer` is one SymPy expression, in no other symbols than `names`."""
    _expression(answer, names)


def formula(
    answer: object,
    right: Callable[..., ArrayLike],
    ranges: Mapping[str, tuple[float, float]],
    mistakes: Mistakes | None = None,
) -> None:
    """Check a SymPy expression by its values, so that every equivalent form passes.

    `ranges` gives the lowest and highest value of each symbol, by name, in the order in which `right`
    takes them. A symbol with two `int` bounds takes whole values.
    """
    expression, random = _expression(answer, ranges).doit(), unseen()
    draws = [
        random.permutation(np.resize(np.arange(low, high + 1), max(high - low + 1, 4)))[:4]
        if isinstance(low, int) and isinstance(high, int)
        else random.uniform(low, high, 4)
        for low, high in ranges.values()
    ]
    cases = list(zip(*(values.tolist() for values in draws), strict=True))
    found = []
    for case in cases:
        known = dict(zip(ranges, map(sp.sympify, case), strict=True))
        value = expression.xreplace({symbol: known[symbol.name] for symbol in expression.free_symbols})
        found.append(_numbers(value.doit().evalf(chop=True), (), "Your formula gives"))
    if failure := _first_failure(cases, found, [right(*case) for case in cases], mistakes or {}, 1e-4):
        point, value, hint = failure
        place = ", ".join(f"{name} = {_show(at)}" for name, at in zip(ranges, point, strict=True))
        raise _wrong(f"{hint}At {place} your formula gives {value}, which is not right.", found)


def _wrong(message: str, found: list[Floats]) -> AssertionError:
    """The error for a wrong function. One that ignores its arguments is a guess, which excuses no later answer."""
    error = AssertionError(message)
    vars(error)["constant"] = len({number for values in found for number in values.ravel()}) == 1
    return error


def _enters_library(frame: FrameType) -> bool:
    """Whether `frame` is a call from a student's code into forestlib. Reading an attribute is none."""

    def is_ours(one: FrameType) -> bool:
        module = str(one.f_globals.get("__name__"))
        return module.partition(".")[0] == "forestlib" and module != __name__

    if not is_ours(frame):
        return False
    name, caller = frame.f_code.co_name, frame.f_back
    member = getattr(type(frame.f_locals.get("self")), name, None)
    if isinstance(member, property | functools.cached_property):
        return False
    if _INCIDENTAL & {name, frame.f_globals["__name__"]}:
        return False
    while caller and caller.f_globals.get("__name__") != __name__:
        if is_ours(caller):
            return False
        caller = caller.f_back
    return True


def _first_failure(
    cases: Sequence[Sequence[Any]],
    found: list[Floats],
    expected: list[ArrayLike],
    mistakes: Mistakes,
    rtol: float,
) -> tuple[Sequence[Any], str, str] | None:
    """The first wrong case, its value, and the hint of the mistake that explains every case."""
    for case, value, right in zip(cases, found, expected, strict=True):
        if not _close(value, right, rtol):
            with np.errstate(all="ignore"):
                hints = [
                    f"{hint} "
                    for hint, slip in mistakes.items()
                    if all(_close(got, slip(*at), rtol) for at, got in zip(cases, found, strict=True))
                ]
            return case, _show(value), "".join(hints[:1])
    return None


def _expression(answer: object, names: Collection[str]) -> sp.Expr:
    # `solve` wraps its result in a list or a dictionary, and a matrix product is a 1 × 1 matrix.
    while isinstance(answer, list | tuple | dict | sp.FiniteSet | sp.MatrixBase) and len(answer) == 1:
        (answer,) = answer.values() if isinstance(answer, dict) else answer
    if isinstance(answer, sp.Equality):
        answer = answer.rhs
    if not isinstance(answer, sp.Expr) or answer.is_Matrix:
        raise AssertionError(f"Your answer is {str(answer)[:80]}, but one SymPy expression is needed.")
    if others := sorted({symbol.name for symbol in answer.free_symbols} - set(names)):
        raise AssertionError(f"Your formula still holds {', '.join(others)}. Use only {', '.join(names)}.")
    return answer


def _numbers(answer: Any, expected: tuple[int, ...], lead: str) -> Floats:
    try:
        values = np.asarray(answer, dtype=complex)
    except (TypeError, ValueError):
        values = np.asarray(np.nan)
    if not np.isfinite(values).all() or (abs(values.imag) > 1e-9 * abs(values.real)).any():
        raise AssertionError(f"{lead} {str(answer)[:80]}, where finite, real numbers are needed.")
    if values.squeeze().shape != tuple(size for size in expected if size != 1):
        needed = f"an array of shape {expected}" if expected else "one number"
        raise AssertionError(f"{lead} {_show(values.real)}, but {needed} is needed.")
    return values.real.reshape(expected)


def _close(found: Floats, right: ArrayLike, rtol: float) -> bool:
    values = np.asarray(right, dtype=float)
    floor = 1e-9 * (abs(values).max(initial=0) or 1)  # rounding may leave a trace where zero is right
    return found.shape == values.shape and np.allclose(found, values, rtol, floor)


def _show(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.ndim > 1:
        return f"a {' × '.join(map(str, value.shape))} array"
    if isinstance(value, np.ndarray) and value.ndim:
        return f"[{', '.join(map(_show, value[:12]))}{', …' * (len(value) > 12)}]"
    return f"{value:.5g}" if isinstance(value, float | np.ndarray) else str(value)
