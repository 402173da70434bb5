"""Lists, counts and row numbers as they appear in a sentence."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

_NAMES: ContextVar[Mapping[str, str]] = ContextVar("names")


def listing(items: Iterable[object], limit: int = 8) -> str:
    """`items` for a message: "3, 7 and 9", or the first `limit` of them and how many more there are."""
    every = list(items)
    shown = [str(item) for item in every[:limit]]
    if len(every) > limit:
        shown.append(f"{len(every) - limit:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def counted(count: float, one: str, many: str | None = None, spec: str = ",.10g") -> str:
    """A number with its words: "1 stand", "2 stands", or from "tree is" and "trees are", "1 tree is".

    The plural is `many`, or else `one` with the usual ending. It follows the number as `spec` shows it.
    """
    number = format(count, spec)
    plural = many or one + ("es" if one.endswith(("s", "x", "ch", "sh")) else "s")
    return f"{number} {one if number == '1' else plural}"


def uncoloured(text: str) -> str:
    """Another program's message without the codes that colour it in a terminal."""
    return re.sub(r"\x1b\[[\d;]*m", "", text)


def name_rows(rows: Collection[int]) -> str:
    """Row numbers for a message: "row 3", or "rows 3, 7 and 9"."""
    return f"{'row' if len(rows) == 1 else 'rows'} {listing(rows)}"


def called(parameter: str) -> str:
    """The name under which the user can give `parameter`: its own, unless it is `renamed`."""
    return _NAMES.get({}).get(parameter, parameter)


@contextmanager
def renamed(names: Mapping[str, str]) -> Iterator[None]:
    """Within this block, messages call each parameter in `names` by its other name, as for a second file."""
    token = _NAMES.set(names)
    try:
        yield
    finally:
        _NAMES.reset(token)
