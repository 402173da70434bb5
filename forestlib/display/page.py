"""A chapter's numbered figures, tables and computed sentences."""

import base64
import html
import io
import re
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import publish_display_data
from matplotlib.figure import Figure
from PIL import Image

from forestlib.checks import InputError
from forestlib.display.explorer import View, explorer_html
from forestlib.display.html import download_link
from forestlib.display.style import use_style
from forestlib.display.tables import Columns, Formats, table_html
from forestlib.display.text import csv_file, escape, listing, sentences
from forestlib.papers.ledger import NOT_COMPARED, Ledger
from forestlib.result import scrolling
from forestlib.wording import counted

_LEDGER_WORDS = {
    "reproduced": "reproduced",
    "input": "used as input",
    "erratum": "shown to be misprinted",
    "calibrated": "calibrated (an input that the paper does not print was fitted to them)",
    "predicted": "predicted from stand-in inputs",
    "differs": "**different from the value computed here**",
}


class Page:
    """Shows the results of chapter number `chapter`, alike in JupyterLab, the book and a report.

    Captions and alt texts are plain text. Each output carries its CSV or PNG, so an executed
    notebook is all that `forestlib run` needs, and a chapter writes no files itself.
    """

    def __init__(self, chapter: int) -> None:
        self._chapter = chapter
        self._numbers: dict[str, str] = {}
        self._counts: Counter[str] = Counter()
        use_style()

    def say(self, markdown: object, *more: object) -> None:
        """Show a paragraph that states a result, made as by `sentences`. Pass any user's text through `plain`."""
        text = sentences(markdown, *more)
        publish_display_data({"text/markdown": text, "text/plain": text})

    def note(self, markdown: str) -> None:
        """Show a caution that the reader should not miss."""
        self.say("> **Note.** " + markdown.replace("\n", "\n> "))

    def table(
        self,
        name: str,
        frame: pd.DataFrame,
        caption: str,
        formats: Formats = "",
        *,
        columns: Columns | None = None,
        index: str | list[str] | None = None,
        data: pd.DataFrame | None = None,
        fold: bool = False,
    ) -> None:
        """Show `frame`, with `formats` as one format specification (``",.1f"``) or one a column name.

        For the page alone, `columns` chooses those to show, each with a heading and a format, and `index`
        heads the rows' names. The download, ``name.csv``, holds `frame` as it is, at full precision, or else
        `data`. `fold` hides a long table until the reader opens it.
        """
        shown = frame.rename_axis(index) if index else frame
        if columns:
            chosen = {key: heading for key, (heading, _) in columns.items() if key in frame}
            shown = shown[list(chosen)].set_axis(pd.Index(list(chosen.values())), axis="columns")
            formats = dict(columns.values())
        self._table(name, shown, caption, formats, frame if data is None else data, fold)

    def figure(self, name: str, figure: Figure, caption: str, alt: str) -> None:
        """Show `figure` and close it. `alt` describes it for a reader who cannot see it."""
        png, width, height = _png(figure)
        image = (
            f'<img src="data:image/png;base64,{png}" alt="{html.escape(alt)}" width="{width // 2}" '
            f'height="{height // 2}" style="width:100%;max-width:760px;height:auto">'
        )
        self._show("figure", name, caption, image, {"figure": name})

    def explorer(
        self,
        name: str,
        caption: str,
        controls: Mapping[str, Sequence[float | str]],
        compute: Callable[..., View],
        *,
        x_label: str,
        y_label: str,
        start: Mapping[str, float | str] | None = None,
    ) -> None:
        """Show a chart that follows its `controls`: a slider for numbers, a menu for names.

        `compute` is called now, with one value of each control, for every combination.
        """
        content = explorer_html(f"figure-{name}", controls, compute, x_label, y_label, start or {})
        self._show("figure", name, caption, content, {})

    def ledger(self, ledger: Ledger) -> None:
        """Say how the chapter's values compare with the printed ones, and show the cells folded away."""
        counts, cells = ledger.counts(), ledger.to_frame()
        skipped = counts.pop(NOT_COMPARED, 0)
        found = [
            f"{counts[status]:,} {'is' if counts[status] == 1 else 'are'} {words}"
            for status, words in _LEDGER_WORDS.items()
            if status in counts
        ]
        sentence = (
            f"Of the paper's {counted(len(cells), 'printed value')}, {listing(found) or 'none applies'}."
        )
        if skipped:
            others = counted(skipped, "describes", "describe")
            sentence += f" With these parameters {others} another case, so there is no comparison."
        self.say(sentence)
        shown = cells[cells["status"] != NOT_COMPARED]
        shown = shown.rename(columns=lambda name: name.replace("_", " ").capitalize())
        caption = "Every printed value beside the computed one."
        self._table(f"ledger_{ledger.paper}", shown, caption, ".8g", cells, fold=True, ledger=ledger.paper)

    def _table(
        self,
        name: str,
        frame: pd.DataFrame,
        caption: str,
        formats: Formats,
        data: pd.DataFrame,
        fold: bool,
        **more: str,
    ) -> None:
        content = scrolling(table_html(frame, formats))
        if fold:
            content = f"<details><summary>Show the {counted(len(frame), 'row')}</summary>{content}</details>"
        link = download_link(f"{name}.csv", "text/csv", csv_file(data))
        self._show("table", name, caption, content + link, {"table": name, **more})

    def _show(self, kind: str, name: str, caption: str, content: str, metadata: dict[str, str]) -> None:
        if not re.fullmatch(r"[a-z0-9_-]+", name):
            raise InputError(
                f"The {kind} name {name!r} becomes a file name. Use lower-case letters, digits and _."
            )
        anchor = f"{kind}-{name}"
        if anchor not in self._numbers:  # a cell that is run again keeps its number
            self._counts[kind] += 1
            self._numbers[anchor] = f"{kind.capitalize()} {self._number(kind)}"
        title = f"<figcaption><b>{self._numbers[anchor]}.</b> {escape(caption)}</figcaption>"
        body = title + content if kind == "table" else content + title
        markup = f'<figure class="fl-{kind}" id="{anchor}" style="margin:1em 0">{body}</figure>'
        self._html(markup, f"{self._numbers[anchor]}. {caption}", metadata)

    def _number(self, kind: str) -> str:
        return f"{self._chapter}.{self._counts[kind]}"

    def _html(self, markup: str, text: str, metadata: dict[str, str] | None = None) -> None:
        publish_display_data({"text/html": markup, "text/plain": text}, {"forestlib": metadata or {}})


def _png(figure: Figure) -> tuple[str, int, int]:
    """The figure as base64, with its size in pixels. A palette of colours makes it a third the size."""
    raw, packed = io.BytesIO(), io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a user's label may be in any script
        figure.savefig(raw, format="tiff", dpi=170)
    plt.close(figure)
    image = Image.open(raw).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(packed, "png")
    return base64.b64encode(packed.getvalue()).decode(), *image.size
