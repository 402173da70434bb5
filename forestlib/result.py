"""What every model's result shares: read-only arrays, a table, and a view for notebooks."""

import html
from abc import ABC, abstractmethod

import numpy as np
import pandas as pd


class Result(ABC):
    """Base of the frozen dataclasses that models return."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                view = value.view()
                view.flags.writeable = False
                object.__setattr__(self, name, view)

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """The result as a table."""

    @abstractmethod
    def __str__(self) -> str:
        """The result in a sentence or two."""

    def _repr_html_(self) -> str:
        frame = self.to_frame().rename(columns=lambda name: str(name).replace("_", " "))
        numbered = frame.index.names == [None] and isinstance(frame.index, pd.RangeIndex)
        table = frame.to_html(max_rows=24, border=0, index=not numbered, na_rep="–", float_format=_number)
        return f'<div class="mathjax_ignore"><p>{html.escape(str(self))}</p>{scrolling(table)}</div>'


def scrolling(table: str) -> str:
    """The markup `table` in a box that scrolls sideways, by keyboard too, where the page is too narrow."""
    return f'<div class="fl-scroll" style="overflow-x:auto" tabindex="0">{table}</div>'


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
