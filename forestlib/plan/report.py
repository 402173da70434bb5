"""A report in the owner's units, which templates fill. They choose the words, and get every figure finished."""

from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path

import jinja2
import matplotlib as mpl
import pandas as pd

from forestlib import progress
from forestlib.display.document import StoredDocument
from forestlib.folders import write_folder
from forestlib.inputs.account import Account
from forestlib.mixed.planning import NOISE, SHOWN
from forestlib.units import KINDS, METRIC, Units
from forestlib.wording import counted, listing

Heading = Sequence[str]
"""A title, then a kind of quantity or a format, and after a kind perhaps a format of its own."""

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("forestlib.plan"),
    undefined=jinja2.StrictUndefined,
    extensions=["jinja2.ext.do"],
    autoescape=False,  # the templates write plain text, which the page escapes
)
_TEMPLATES.filters |= {"percent": "{:.0%}".format, "rate": lambda rate: f"{100 * rate:.3g}%", "as": format}
_TEMPLATES.globals |= {"counted": counted, "listing": listing, "SHOWN": SHOWN, "NOISE": NOISE}


def write_report(
    template: str, units: Units, given: Callable[[], Mapping[str, object]], label: str = ""
) -> "Report":
    """The report that `template` writes from what is `given`. A section of another one has a `label` for its table."""
    with units.in_use(), mpl.rc_context():
        report = Report(units, label)
        context = {**given(), "page": report, "u": units}
        list(_TEMPLATES.get_template(f"{template}.j2").generate(context))  # it writes through `page` alone
    if not label:
        progress.report("Writing the report")
    return report


class Report(StoredDocument):
    """A method with a `caller` takes its text from a template's call block."""

    def __init__(self, units: Units, label: str = "") -> None:
        super().__init__()
        self._units, self._label = units, label
        self.notes: list[tuple[str, str]] = []
        self.remedies: list[str] = []
        self._waiting: list[str] = []

    def text(self, lead: str = "", *, caller: Callable[[], str]) -> None:
        """A paragraph, unless it is empty."""
        if text := _one_line(caller()):
            self.paragraph(text, lead)

    def noted(self, topic: str, *, caller: Callable[[], str]) -> None:
        """A paragraph that is one of the workbook's notes too."""
        self.notes.append((topic, _one_line(caller())))
        self.paragraph(self.notes[-1][1], f"{topic}.")

    def item(self, remedy: str = "", *, caller: Callable[[], str]) -> None:
        """A line of the next list. Its `remedy` names parameters, so it waits for the appendix."""
        self._waiting.append(_one_line(caller()))
        self.remedy(remedy)

    def remedy(self, text: str) -> None:
        """Keep `text` for the appendix."""
        if text and text not in self.remedies:
            self.remedies.append(text)

    def items(self, topic: str, more: Iterable[str] = ()) -> None:
        """The list of the waiting lines and `more`, which are notes of the workbook too."""
        lines, self._waiting = [*self._waiting, *more], []
        self.notes += [(topic, line) for line in lines]
        self.bullets(lines, warn=topic == "Caution")

    def account(self, account: Account) -> None:
        """How the file was read."""
        self.notes += [("Read", line) for line in account.lines()]
        self._html(account.html(), " ".join(account.lines()))

    def include(self, sections: Mapping[str, "Report"], heading: str) -> None:
        """Append the `sections`. Their sheets of one title are merged, with the sections' names under `heading`."""
        for name, section in sections.items():
            self._parts += section._parts
            self.notes += [(f"{name}: {topic.lower()}", note) for topic, note in section.notes]
        for title in dict.fromkeys(title for section in sections.values() for title in section._sheets):
            sheets = {name: each._sheets[title] for name, each in sections.items() if title in each._sheets}
            table = pd.concat({name: frame for name, (frame, _) in sheets.items()}, names=[heading])
            self.sheet(title, table, ChainMap(*(dict(formats) for _, formats in sheets.values())))

    def save(self, folder: str | PathLike[str], chapter: str, title: str) -> Path:
        """Write all files as a run of that `chapter` does, and return the page's path."""
        out = Path(folder).expanduser()
        write_folder(out, f"run {chapter}", self.files(chapter, title))
        return out / f"{chapter}.html"

    def _number(self, kind: str) -> str:
        return self._label or super()._number(kind)

    def files_at_the_end(self, name: str) -> None:
        """The notes, and the workbook ``name.xlsx``."""
        self.sheet("Notes", pd.DataFrame(self.notes, columns=["Topic", "Note"]))
        self.workbook(name)
        self.download(f"{name}_notes", pd.DataFrame(self.notes, columns=["topic", "note"]))

    def convert(
        self, frame: pd.DataFrame, headings: Mapping[str, Heading]
    ) -> tuple[pd.DataFrame, dict[str, str]]:
        """Those columns of `frame` that have `headings`, in the owner's units, and their formats."""
        table, formats = pd.DataFrame(index=frame.index), {}
        for column, heading in headings.items():
            if column in frame:
                title, values, spec = _in_units(self._units, heading, frame[column])
                table[title], formats[title] = values, spec
        return table, formats

    def show(
        self,
        name: str,
        sheet: str,
        frame: pd.DataFrame,
        headings: Mapping[str, Heading],
        caption: str,
        data: pd.DataFrame,
    ) -> None:
        """`frame` on the page and as a `sheet`, if that has a title, with `data` as ``name.csv``."""
        table, formats = self.convert(frame, headings)
        self.table(name, table, _one_line(caption), formats, data=data)
        if sheet:
            self.sheet(sheet, table, formats)

    def by_row(
        self, frame: pd.DataFrame, headings: Mapping[str, Heading], as_text: bool = False
    ) -> pd.DataFrame:
        """`convert` for a `frame` whose rows have the `headings`."""
        table, formats = self.convert(frame.astype(float).T, headings)
        if as_text:
            table = pd.DataFrame(
                {title: table[title].map(f"{{:z{spec}}}".format) for title, spec in formats.items()}
            )
        return table.T.rename_axis("Figure")

    def metric_rows(self, frame: pd.DataFrame, headings: Mapping[str, Heading]) -> pd.DataFrame:
        """The same in metric units, for a download."""
        titles = {row: _in_units(METRIC, headings[row], 0)[0] for row in headings if row in frame.index}
        table = frame.loc[list(titles)].astype(float).rename(index=titles)
        return table.rename(index=lambda title: title.replace("€", self._units.currency)).rename_axis(
            "Figure"
        )


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _in_units(
    units: Units, heading: Heading, metric: pd.Series | float
) -> tuple[str, pd.Series | float, str]:
    title, kind, *spec = heading
    if kind not in KINDS:
        return title, metric, kind
    return f"{title} ({units.unit(kind)})", units.value(kind, metric), spec[0] if spec else units.spec(kind)
