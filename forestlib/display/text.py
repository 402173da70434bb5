"""Text for pages, figures and spreadsheets. A user's words must stay words in all three."""

import html
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from forestlib import wording

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?%?")


def plain(text: object) -> str:
    """`text` for use inside Markdown, where nothing in it can act as markup, HTML or mathematics."""
    line = " ".join(str(text).split())
    return _stop_maths(re.sub(r"[!-/:-@\[-`{-~]", lambda mark: f"&#{ord(mark[0])};", line))


def escape(text: object) -> str:
    """`text` for use between HTML tags, where nothing in it can act as a tag or as mathematics."""
    return _stop_maths(html.escape(str(text)).replace("$", "&#36;").replace("\\", "&#92;"))


def label(text: object) -> str:
    """`text` for a matplotlib label, which would read ``$`` as mathematics and hide a leading ``_``."""
    return re.sub("^_", " _", " ".join(str(text).split())).replace("$", r"\$")


def to_csv(frame: pd.DataFrame) -> str:
    """`frame` as CSV, with a named index as its first columns, and no text that a spreadsheet would run."""
    flat = with_index(frame)
    headers = [" ".join(filter(None, map(str, name))) if isinstance(name, tuple) else name for name in flat]
    flat = flat.apply(lambda column: column if pd.api.types.is_numeric_dtype(column) else column.map(_defuse))
    return flat.to_csv(index=False, header=[str(_defuse(name)) for name in headers], lineterminator="\n")


def csv_file(frame: pd.DataFrame) -> bytes:
    """`to_csv` as the content of a file, with the mark that tells Excel its encoding."""
    return to_csv(frame).encode("utf-8-sig")


def with_index(frame: pd.DataFrame) -> pd.DataFrame:
    """`frame` with its index as leading columns, unless the index is only row numbers."""
    counter = frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index)
    names = [name or "" for name in frame.index.names]
    return frame if counter else frame.reset_index(names=names, allow_duplicates=True)


def listing(items: Iterable[object]) -> str:
    """The items as a phrase: "a", "a and b", or "a, b and c"."""
    words = [f"{item:g}" if isinstance(item, float) else str(item) for item in items]
    return wording.listing(words, limit=len(words))


def span(values: ArrayLike, spec: str = "g") -> str:
    """The range of `values` as a phrase, "3% to 62%", or the one value if both ends read the same."""
    numbers = np.asarray(values, dtype=float)
    low, high = (format(end, spec).replace("-", "−") for end in (np.nanmin(numbers), np.nanmax(numbers)))
    return low if low == high else f"{low} to {high}"


def sentences(*parts: object) -> str:
    """The `parts` as one paragraph. A false one is left out, so ``failed and "It failed."`` is a part."""
    return " ".join(str(part) for part in parts if part)


def percent(rate: float) -> str:
    """A rate with the digits that it was given with: "3%" or "2.25%"."""
    return f"{100 * rate:g}%"


def euros(value: float) -> str:
    """Money on a hectare, in whole euros and with a true minus sign."""
    return f"{value:z,.0f} €/ha".replace("-", "−")


def magnitude(area: float) -> tuple[float, str]:
    """What to divide the totals of an estate of `area` (ha) by, and the word to put before their units."""
    if area > 5e6:
        return 1e6, "million "
    return (1e3, "thousand ") if area > 2e4 else (1, "")


def _stop_maths(text: str) -> str:
    # MathJax reads the finished page, but it does not pair delimiters across elements.
    return re.sub("&#(36|92);", r"<span>\g<0></span>", text)


def _defuse(cell: object) -> object:
    runs = isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if runs else cell
