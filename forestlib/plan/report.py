"""The owner's report: the tools with which the templates put a plan into words and tables."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

import jinja2
import matplotlib as mpl
import numpy as np
import pandas as pd

from forestlib import progress
from forestlib.display.document import StoredDocument
from forestlib.fitting.mixed.competition import ALL_TREES
from forestlib.fitting.mixed.validation import DESIGNS
from forestlib.mixed import planning, products
from forestlib.papers.bollandsas2008 import NET_PRICES
from forestlib.plan import development, figures, intervals, marking, schedule
from forestlib.plan.stock import total
from forestlib.units import INCH, KINDS, METRIC, Units
from forestlib.wording import counted, listing

if TYPE_CHECKING:
    from forestlib.plan.management import ManagementPlan

Heading = Sequence[str]
"""A title, then a kind of quantity or a format, and after a kind perhaps a format of its own."""

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("forestlib.plan"),
    undefined=jinja2.StrictUndefined,
    extensions=["jinja2.ext.do"],
    autoescape=False,  # the templates write plain text, which the page escapes
)
_TEMPLATES.filters |= {"percent": "{:.0%}".format, "as": format}
_TEMPLATES.globals |= {"counted": counted, "listing": listing, "total": total, "np": np, "pd": pd}
_TEMPLATES.globals |= {"ALL_TREES": ALL_TREES, "DESIGNS": DESIGNS, "NET_PRICES": NET_PRICES}
_TEMPLATES.globals |= {"SHOWN": planning.SHOWN, "NOISE": planning.NOISE, "SAME": intervals.SAME}
_TEMPLATES.globals |= {"SLENDER": development.SLENDER, "products": products}
_TEMPLATES.globals |= {"figures": figures, "marking": marking, "schedule": schedule}


def write_report(plan: "ManagementPlan", template: str) -> StoredDocument:
    """The part of the report that `template` names."""
    units, stock = plan.market.terms.shown_in, plan.market.stock
    with units.in_use(), mpl.rc_context():
        report = Report(plan)
        shared = {"plan": plan, "page": report, "u": units, "stand": plan.stand, "stock": stock}
        shared |= {"market": plan.market, "rules": plan.rules, "fit": plan.growth.fit}
        if plan.has_cuts:
            shared |= {"regime": plan.regime, "cuts": plan.regime.cuts, "first": plan.regime.first}
            shared |= {"planner": plan.optimiser.planner, "development": plan.development}
        list(_TEMPLATES.get_template(f"{template}.j2").generate(shared))  # it writes through `page` alone
    progress.report("Writing the report")
    return report


class Report(StoredDocument):
    """A document in the owner's units. A method with a `caller` takes its text from a template's call block."""

    def __init__(self, plan: "ManagementPlan") -> None:
        super().__init__()
        self._stand, self._units = plan.stand, plan.market.terms.shown_in
        self._stock = plan.market.stock
        self.edges = marking.calliper_edges(self._stock, self._units.system)
        self.notes: list[tuple[str, str]] = [("Stand", plan.stand.name)]
        self._waiting: list[str] = []

    def text(self, lead: str = "", *, caller: Callable[[], str]) -> None:
        """A paragraph."""
        self.paragraph(" ".join(caller().split()), lead)

    def assumption(self, topic: str, *, caller: Callable[[], str]) -> None:
        """A paragraph that is one of the workbook's notes too."""
        self.notes.append((topic, " ".join(caller().split())))
        self.paragraph(self.notes[-1][1], f"{topic}.")

    def item(self, *, caller: Callable[[], str]) -> None:
        """A line of the next list."""
        self._waiting.append(" ".join(caller().split()))

    def items(self, topic: str, more: Iterable[str] = ()) -> None:
        """The list of the waiting lines and `more`, which are notes of the workbook too."""
        lines, self._waiting = [*self._waiting, *more], []
        self.notes += [(topic, line) for line in lines]
        self.bullets(lines, warn=topic == "Caution")

    def named(self, kinds: Iterable[str], most: int = 8) -> str:
        """Species or groups, as a list in a sentence."""
        return listing(map(self._stand.called, kinds), most)

    def with_code(self, kind: str) -> str:
        """A species' name in a table, with the file's own label where that is another."""
        name = self._stand.called(kind)
        return kind if name.casefold() in (kind.casefold(), f"species {kind}") else f"{name} ({kind})"

    def felled_by(self, rule: pd.DataFrame) -> pd.Series:
        """For each kind of a simple `rule`, the real species that have trees above its diameter."""
        largest = self._stock.trees.groupby("species")["dbh_cm"].max()
        names = {}
        for kind, diameter in rule["diameter"].items():
            members = self._stock.members[kind]
            names[kind] = self._in_table([each for each in members if largest[each] >= diameter] or members)
        return pd.Series(names)

    def _in_table(self, species: Sequence[str]) -> str:
        return self.with_code(species[0]) if len(species) == 1 else self.named(species, len(species))

    def lines(self, marked: pd.DataFrame, with_sum: bool = False) -> pd.DataFrame:
        """`marking.lines` for the `marked` trees, under their names and sizes, with the totals for the stand."""
        lines = marking.lines(marked, self._stock, self.edges)
        index = [lines["species"].map(self._in_table), list(map(self.sizes, lines["low"], lines["high"]))]
        table = lines.set_index(pd.MultiIndex.from_arrays(index))[marking.AMOUNTS]
        if with_sum:
            table = pd.concat([table, marked[marking.AMOUNTS].sum().to_frame(("All", "all")).T])
        return marking.with_totals(table, self._stand.terms.stand_area)

    def account(self) -> None:
        """How the file was read."""
        account = self._stand.reading.account
        self.notes += [("Read", line) for line in account.lines()]
        self._html(account.html(), " ".join(account.lines()))

    def mostly(self, shares: pd.Series) -> str:
        """The three largest `shares`, to follow "is": "mostly oak (40%) and ash (12%)"."""
        largest = shares[shares >= 0.005].nlargest(3)
        names = listing(f"{self._stand.called(kind)} ({share:.0%})" for kind, share in largest.items())
        return f"mostly {names}" if largest.sum() > 0.5 else f"of many species, led by {names}"

    def in_all(self, kind: str, amount: float) -> str:
        """What an `amount` a hectare comes to for the stand, in brackets; nothing if its area is not known."""
        area = self._stand.terms.stand_area
        return f" ({self._units(kind, amount * area)} for the stand)" if area else ""

    def year(self, years: float) -> str:
        """A date so many `years` ahead, to follow "in": "2045", or else "year 20"."""
        start = self._stand.terms.plan_year
        return f"{start + years:.0f}" if start else f"year {years:g}"

    def sizes(self, low: float, high: float) -> str:
        """The diameters from `low` up to `high` (cm). In inches they are the even classes that this covers."""
        if self._units.system == "metric":
            return f"over {low:.4g}" if np.isinf(high) else f"{low:.4g}–{high:.4g}"
        first = 2 * int((low / INCH + 1.001) // 2)
        if np.isinf(high):
            return f"{first}+"
        last = round(high / INCH) - 1
        return f"{first}–{last}" if last > first else f"{first}"

    @staticmethod
    def how_many(share: float) -> str:
        """A `share` as one marks it: "2 in 3"."""
        if share < 0.18:
            return f"1 in {1 / share:.0f}"
        part = Fraction(share).limit_denominator(5 if share < 0.85 else 10)
        return "every tree" if part == 1 else f"{part.numerator} in {part.denominator}"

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
        """`frame` on the page and as a `sheet`, with `data` as ``name.csv``."""
        table, formats = self.convert(frame, headings)
        self.table(name, table, " ".join(caption.split()), formats, data=data)
        self.sheet(sheet, table, formats)

    def show_rows(
        self, name: str, sheet: str, frame: pd.DataFrame, headings: Mapping[str, Heading], caption: str = ""
    ) -> None:
        """The same for a `frame` whose rows have the `headings`. Without a `caption` it is only for download."""
        rows = frame.loc[[row for row in headings if row in frame.index]].astype(float).T
        metric = rows.rename(columns={row: _in_units(METRIC, headings[row], 0)[0] for row in rows})
        metric = metric.rename(columns=lambda title: title.replace("€", self._units.currency))
        data = metric.T.rename_axis("Figure")
        table, formats = self.convert(rows, headings)
        self.sheet(sheet, table.T.rename_axis("Figure"))
        if caption:
            texts = {title: table[title].map(f"{{:z{spec}}}".format) for title, spec in formats.items()}
            shown = pd.DataFrame(texts).T.rename_axis("Figure")
            self.table(name, shown, " ".join(caption.split()), data=data)
        else:
            self.download(name, data)


def _in_units(
    units: Units, heading: Heading, metric: pd.Series | float
) -> tuple[str, pd.Series | float, str]:
    title, kind, *spec = heading
    if kind not in KINDS:
        return title, metric, kind
    return f"{title} ({units.unit(kind)})", units.value(kind, metric), spec[0] if spec else units.spec(kind)
