"""Figures, tables, sentences and explorers for a chapter. The helpers for text load no matplotlib."""

from typing import TYPE_CHECKING

from forestlib import _imports

if TYPE_CHECKING:
    from forestlib.display.explorer import View
    from forestlib.display.page import Page
    from forestlib.display.reserved import ReservedFigure
    from forestlib.display.scenarios import by_class, by_recruitment
    from forestlib.display.style import COLOURS, PALETTE, class_axis, colour, line, panels, shades
    from forestlib.display.tables import from_rows
    from forestlib.display.text import euros, label, listing, magnitude, percent, plain, sentences, span
    from forestlib.wording import counted

__getattr__, __dir__, __all__ = _imports.on_demand(__name__)
