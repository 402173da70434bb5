"""`InputError`, and the checks that every public function makes on its arguments.

Each check takes the argument's name and value, and returns the value in the form that the
caller computes with. A message names the value, the cause and the remedy.
"""

import difflib
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from forestlib.wording import counted

Floats = NDArray[np.float64]

MAX_PERIODS = 1_000


class InputError(ValueError):
    """Input that forestlib cannot use. The message names the value, the cause and the remedy."""


class InfeasibleError(InputError):
    """Constraints that no plan can meet. `cause` is the message without its remedy, for callers with other remedies."""

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(cause, remedy)
        self.cause, self.remedy = cause, remedy

    def __str__(self) -> str:
        return f"The plan is infeasible: {self.cause}. {self.remedy}".rstrip()


class BuildError(RuntimeError):
    """A notebook, a solver or the book failed, for a reason other than the user's input."""


def require(name: str, values: Floats, valid: ArrayLike, problem: str) -> None:
    """Raise `InputError` for the first of `values` that is not `valid`; `problem` ends the sentence."""
    if not np.all(valid):
        place = tuple(int(i) for i in np.argwhere(~np.asarray(valid))[0])
        where = str(list(place)) if place else ""
        raise InputError(f"{name}{where} is {values[place]:.10g}, {problem}")


def finite(name: str, value: ArrayLike) -> Floats:
    """`value` as an array of real numbers, none of them NaN or infinite."""
    try:
        if value is None or np.iscomplexobj(value):
            raise TypeError
        values = np.asarray(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name} is {_short(value)}, which is not a number or a regular array of numbers. "
            "Give real numbers, in rows of equal length."
        ) from None
    require(name, values, np.isfinite(values), "which is not a finite number. Fill in or remove it.")
    return values


def non_negative(name: str, value: ArrayLike) -> Floats:
    """`value` as an array of numbers that are zero or more."""
    values = finite(name, value)
    require(name, values, values >= 0, "but it cannot be negative. Give zero or more.")
    return values


def positive(name: str, value: ArrayLike) -> Floats:
    """`value` as an array of numbers above zero."""
    values = finite(name, value)
    require(name, values, values > 0, "but it must be positive. Give a number above zero.")
    return values


def probability(name: str, value: ArrayLike) -> Floats:
    """`value` as an array of fractions from 0 to 1."""
    values = finite(name, value)
    valid = (values >= 0) & (values <= 1)
    require(name, values, valid, "which lies outside 0 to 1. Give a fraction: 0.2 for 20%.")
    return values


def interest(name: str, value: ArrayLike) -> Floats:
    """`value` as an array of annual discount rates: fractions from 0 up to, but not including, 1."""
    values = non_negative(name, value)
    worst = values.max(initial=0)
    problem = f"but rates are fractions: {worst:g} means {100 * worst:g}% a year. For {worst:g}%, write "
    require(name, values, (values < 1) | (values < worst), f"{problem}{worst / 100:g}.")
    return values


def single(name: str, values: Floats) -> float:
    """The one number in `values`, which another check has returned."""
    if values.ndim:
        raise InputError(
            f"{name} is {_short(values.tolist())}, but it takes one value. Give a single number."
        )
    return float(values)


def vector(name: str, values: Floats, length: int | None = None, each: str = "class") -> Floats:
    """`values` if it is a flat list, with `length` entries if that is given: one for each `each`."""
    if values.ndim != 1 or not values.size or length not in (None, values.size):
        found = counted(values.size, "value") if values.ndim < 2 else f"shape {values.shape}"
        needed = "a flat list of one or more" if length is None else f"a list of {length}"
        raise InputError(f"{name} has {found}, but it needs one value for each {each}. Give {needed}.")
    return values


def increasing(name: str, values: Floats) -> Floats:
    """`values` if each is larger than the one before it."""
    valid = np.diff(values, prepend=-np.inf) > 0
    require(name, values, valid, "which is not above the value before it. Sort them, and list each once.")
    return values


def whole(name: str, value: float, minimum: int = 0, maximum: int | None = None) -> int:
    """`value` as an integer from `minimum` to `maximum`."""
    number = single(name, finite(name, value))
    if number != round(number) or number < minimum:
        raise InputError(f"{name} is {number:g}, but it is a count. Give a whole number, {minimum} or more.")
    if maximum is not None and number > maximum:
        raise InputError(
            f"{name} is {number:,.0f}, above the limit of {maximum:,}. Give {maximum:,} or fewer."
        )
    return round(number)


def periods(name: str, years: float, step: float, limit: int = MAX_PERIODS) -> int:
    """The number of steps in `years`, which must be a positive multiple of `step`."""
    years = single(name, positive(name, years))
    step = single("step", positive("step", step))
    if years / step > limit:
        raise InputError(
            f"{name} is {counted(years, 'year')}, or {years / step:,.0f} steps of {step:g}, above the limit of "
            f"{limit:,} steps. Give {limit * step:g} or less."
        )
    count = round(years / step)
    if count < 1 or abs(count * step - years) > 1e-9 * years:
        below = max(years // step, 1) * step
        raise InputError(
            f"{name} is {counted(years, 'year')}, which is not a multiple of the {step:g}-year step. "
            f"Use {below:g} or {below + step:g}."
        )
    return count


def broadcast(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    """The shape that arrays of the named shapes broadcast to."""
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        found = " and ".join(f"{name} has shape {shape}" for name, shape in shapes.items())
        raise InputError(
            f"{found}, and these do not match. Give equal lengths, or add an axis (x[:, None]) to get "
            "every combination."
        ) from None


def choice(kind: str, value: object, options: Iterable[str]) -> str:
    """`value` if it is one of `options`; otherwise the error offers the nearest of them."""
    known = list(options)
    if isinstance(value, str) and value in known:
        return value
    folded = {option.casefold(): option for option in known}
    nearest = difflib.get_close_matches(str(value).casefold(), folded, n=1, cutoff=0.5)
    guess = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    raise InputError(f"There is no {kind} {_short(value)}.{guess} Choose from: {', '.join(known)}.")


def distinct(name: str, values: Sequence[object], maximum: int) -> None:
    """Check that the list `values` has from one to `maximum` entries, no two the same."""
    if not values:
        raise InputError(f"{name} is empty, so there is nothing to compute. Give at least one value.")
    whole(f"the length of {name}", len(values), 1, maximum)
    for i, value in enumerate(values):
        if value in values[:i]:
            raise InputError(f"{name} holds {_short(value)} twice. List each value once.")


def _short(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
