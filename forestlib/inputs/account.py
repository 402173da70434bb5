"""The account of a tree list: how it was read, what it adds up to, and what was guessed or is open."""

import html
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forestlib.result import scrolling
from forestlib.stand.classes import tree_basal_area
from forestlib.survey.design import Design
from forestlib.survey.surveys import Surveys
from forestlib.treelist.circles import check_radii
from forestlib.treelist.layout import Column, UnusedColumn
from forestlib.treelist.questions import Choice, Question, QuestionError, message
from forestlib.treelist.reader import TreeList
from forestlib.units import SYSTEMS, Quantity, Units, current
from forestlib.wording import called, counted, listing

# Each figure of the last survey, with its name and its kind of quantity.
FIGURES = {
    "stems": ("Stems", "trees"),
    "basal_area": ("Basal area", "basal_area"),
    "diameter": ("Quadratic mean diameter", "size"),
    "height": ("Mean height", "height"),
}
UNUSED = (
    "All these rows count as living trees of their plot. If a column tells dead trees, other plots or a number of "
    "trees, give it the role status, plot or stems."
)


@dataclass(frozen=True, eq=False, repr=False)
class Account:
    """What was read, in words that need no further escaping than any text."""

    name: str
    columns: tuple[Column, ...]
    sample: pd.DataFrame
    """The file's first rows, as text."""
    trees: pd.DataFrame | None
    surveys: Surveys | None
    """None while there are open questions, and for a table of diameter by age."""
    content: str
    """The plots, the surveys, and the living and dead trees."""
    design: str
    figures: Mapping[str, float]
    """Those of `FIGURES` that are known, in metric units. The height is that of the trees that have one."""
    guesses: tuple[str, ...]
    questions: tuple[Question, ...]
    """If the reading has `stopped`, what must be answered; otherwise doubts that may change the result."""
    stopped: bool
    notes: tuple[str, ...]
    """All else: what was converted or left out, and the doubtful rows."""
    refusal: str = ""
    """The questions as one message, if the reading has stopped."""
    doubts: tuple[str, ...] = ()
    """The questions as one paragraph each, if it has not."""
    unused: tuple[UnusedColumn, ...] = ()
    """The columns that are not used and have few values, with the count of each among the living trees."""
    alternatives: tuple[tuple[str, Choice], ...] = ()
    """Those of the `guesses` that one answer overrules, each with that answer."""

    @classmethod
    def of(
        cls,
        listed: TreeList,
        surveys: Surveys | None,
        questions: Sequence[Question],
        design: Design,
        threshold: float | None,
    ) -> "Account":
        """The account of a reading, with the `questions` that stopped it."""
        trees, found = listed.trees, listed.found
        guesses, doubts, notes = list(found.guesses), list(found.doubts), list(found.notes)
        content = wording = ""
        if surveys is not None and trees is not None:
            doubts += surveys.doubts
            notes += surveys.notes[len(surveys.doubts) :]
            content, wording = _content(trees, surveys), _design(trees, surveys, design)
            guesses += _guesses(trees, surveys, design, threshold)
        elif trees is not None and not questions:
            content = f"a table of diameter by age, with {counted(len(trees), 'row')}"
        if questions:  # until they are answered, nothing else is worth saying
            guesses, doubts = [], []
        return cls(
            listed.name,
            listed.columns,
            listed.sample,
            trees,
            surveys,
            content,
            wording,
            _figures(surveys) if surveys else {},
            tuple(guesses),
            tuple(questions or doubts),
            bool(questions),
            tuple(notes),
            message(questions) if questions else "",
            tuple(doubt.in_line() for doubt in doubts),
            () if questions else tuple(found.unused),
            tuple(found.alternatives.items()),
        )

    def settled(self) -> pd.DataFrame:
        """The tidy trees. Raises one `InputError` with all the questions if the reading has stopped."""
        if self.stopped or self.trees is None:
            raise QuestionError(self.questions, self.refusal)
        return self.trees

    def lines(self) -> list[str]:
        """The short account for the top of a report: a few sentences, each doubt and guess, and the unused columns."""
        listed = "; ".join(f"{column.header}: {column}" for column in self.unused)
        return self.sentences() + ([f"Not used: {listed}. {UNUSED}"] if listed else [])

    def sentences(self) -> list[str]:
        """`lines` without that of the unused columns."""
        if self.stopped:
            return [self.refusal]
        lines = [f"{self.name} was read as {self.content}. {self.design}".strip()]
        if self.figures:
            shown = [f"{title.lower()} {both(kind, value)}" for title, kind, value in self._titled()]
            lines.append(f"At the last survey: {', '.join(shown)}.")
        lines += [f"Open: {text}" for text in self.doubts]
        return lines + [f"Guessed: {text}" for text in self.guesses]

    def _titled(self) -> list[tuple[str, str, float]]:
        return [(*FIGURES[name], value) for name, value in self.figures.items()]

    def to_frame(self) -> pd.DataFrame:
        """One row for each column of the file."""
        rows = [
            (c.header, c.role or "not used", c.unit, "guessed" if c.guessed else "") for c in self.columns
        ]
        return pd.DataFrame(rows, columns=["Column", "Read as", "Unit", ""])

    def unused_html(self) -> str:
        """The table of the unused columns' values; empty if there is none."""
        rows = "".join(
            f'<tr><th scope="row" style="text-align:left">{html.escape(column.header)}</th>'
            f'<td style="text-align:left">{html.escape(str(column))}</td></tr>'
            for column in self.unused
        )
        title = f"<p><strong>Not used:</strong> these columns, shown with the rows that have each value. {UNUSED}</p>"
        return f'{title}<table class="fl-unused">{rows}</table>' if rows else ""

    def html(self) -> str:
        """The `sentences` as a list, the unused columns' values, and the table of all columns in a fold."""
        items = "".join(
            f'<li style="white-space:pre-line">{_labelled(html.escape(line))}</li>'
            for line in self.sentences()
        )
        table = self.to_frame().rename(columns={"": "Note"}).to_html(index=False, border=0, justify="left")
        fold = f"<details><summary>How each column was read</summary>{scrolling(table)}</details>"
        # A user's header must not be taken for mathematics.
        content = f"<ul>{items}</ul>{self.unused_html()}{fold}"
        safe = content.replace("$", "<span>&#36;</span>").replace("\\", "<span>&#92;</span>")
        return f'<div class="fl-account mathjax_ignore tex2jax_ignore">{safe}</div>'

    _repr_html_ = html

    def __str__(self) -> str:
        used = self.to_frame().query("`Read as` != 'not used'")
        parts = [f"{self.name}\n\n{_aligned([list(used), *used.to_numpy().tolist()])}"]
        if unused := [column.header for column in self.columns if not column.role]:
            parts.append(_wrapped(f"Not used: {', '.join(unused)}"))
        if self.unused:
            values = _aligned([[f"    {column.header}", str(column)] for column in self.unused])
            example = f'{called("columns")} {{"status": "{self.unused[0].header}"}}'
            parts.append(f"{values}\n{_wrapped(f'{UNUSED} For example, give {example}.')}")
        if self.content:
            parts.append(_wrapped(f"It is {self.content}. {self.design}"))
        if self.figures:
            metric, us = map(Units, SYSTEMS)
            rows = [[title, metric(kind, value), us(kind, value)] for title, kind, value in self._titled()]
            parts.append(_aligned([["At the last survey", "Metric", "US"], *rows]))
        notes = [note.removeprefix(f"{self.name}: ") for note in self.notes if ": not used: " not in note]
        for title, texts in ("Open", self.doubts), ("Guessed", self.guesses), ("Notes", notes):
            if texts:
                parts.append("\n".join([f"{title}:", *(_wrapped(text, "  - ") for text in texts)]))
        return "\n\n".join(parts)

    __repr__ = __str__


def both(kind: str, metric: float) -> str:
    """A quantity in the units in use, and in the others in brackets."""
    own = current()
    other = Units(next(system for system in SYSTEMS if system != own.system))
    return f"{own(kind, metric)} ({other(kind, metric)})"


def _labelled(line: str) -> str:
    label, _, rest = line.partition(": ")
    return f"<strong>{label}:</strong> {rest}" if label in ("Open", "Guessed") else line


def _wrapped(text: str, bullet: str = "") -> str:
    return textwrap.fill(text, 100, initial_indent=bullet, subsequent_indent="    ", break_on_hyphens=False)


def _aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) + 3 for column in zip(*rows, strict=True)]
    return "\n".join("".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _figures(surveys: Surveys) -> dict[str, float]:
    rows = surveys.records[surveys.records["latest"]]
    stems = rows["weight"].sum() / surveys.plots
    area = rows["weight"] @ tree_basal_area(rows["dbh_cm"]) / surveys.plots
    figures = {"stems": stems, "basal_area": area, "diameter": round(200 * np.sqrt(area / stems / np.pi), 1)}
    if "height_m" in rows and (tall := rows[(rows["height_m"] > 0) & (rows["weight"] > 0)]).size:
        figures["height"] = np.average(tall["height_m"], weights=tall["weight"])
    return {name: float(value) for name, value in figures.items()}


def _content(trees: pd.DataFrame, surveys: Surveys) -> str:
    rows, years = surveys.records, np.floor(surveys.visits["year"])
    kind = "a stand table" if "lower_cm" in trees else "a tree list"
    if "dialect" in trees.attrs:
        kind += f" in the form of {trees.attrs['dialect']}"
    when = counted(surveys.visits["round"].nunique(), "survey")
    if years.max():
        when += f" ({years.min():.0f} to {years.max():.0f})" if np.ptp(years) else f" ({years.max():.0f})"
    stands = trees["stand"].nunique() if "stand" in trees else 1
    pooled = f" from {stands:,} stands" if stands > 1 else ""
    text = f"{kind}: {counted(surveys.plots, 'plot')}{pooled}, {when}"
    if "lower_cm" in trees and "stems" not in trees:
        return text

    # Beside stems per area, counts with fractions are expansion factors, and each row is one measured tree.
    tallied = "stems" in trees and not ("stems_per_ha" in trees and (trees["stems"].dropna() % 1).any())

    def number(part: pd.DataFrame) -> float:
        return float(part["stems"].fillna(1).sum()) if tallied else len(part)

    text += f", and {counted(number(rows[rows['latest']]), 'living tree')}"
    if not rows["latest"].all():
        text += " at the last"
    if "marked" in rows:
        text += f", {number(rows[rows['latest'] & rows['marked']]):,.0f} of them marked for sale"
    if "empty" in trees:
        trees = trees[~trees["empty"]]
    marks = {"dead": "dead", "removed": "felled", "outside": "not in the sample"}
    gone = [
        f"{number(trees[trees[m]]):,.0f} {word}" for m, word in marks.items() if m in trees and trees[m].any()
    ]
    if gone:
        return f"{text}. Among all its records are {listing(gone)}"
    return f"{text}. It marks no tree as dead"


def _design(trees: pd.DataFrame, surveys: Surveys, design: Design) -> str:
    """The design as it was used: read back from the weights, and so never from a parameter that lost."""
    rows = surveys.records[surveys.records["weight"] > 0]
    own = rows["weight"] / rows.get("stems", 1)
    parts = []
    by_angle = np.zeros(len(rows), dtype=bool)
    if design.by_angle(trees):
        factors = own * tree_basal_area(rows["dbh_cm"])
        by_angle = np.isclose(factors, design.basal_area_factor or rows["basal_area_factor"])
    if by_angle.any():
        start = f" from {both('size', design.angle_count_from)}" if design.angle_count_from else ""
        parts.append(f"an angle count of {_range('prism', factors[by_angle])}{start}")
    if (fixed := own[~by_angle]).size:
        if design.plot_radii:
            circles = (
                f"{current()('radius', r)} from {current()('size', d)}"
                for d, r in zip(*check_radii(design.plot_radii), strict=True)
            )
            parts.insert(0, f"concentric circles with a radius of {listing(circles)}")
        elif "stems_per_ha" in trees:
            parts = ["given by each row's expansion factor (its stems per area)"]
        else:
            parts.insert(0, f"fixed plots of {_range('plot', 1 / fixed)}")
    return (
        f"The sampling design is {', and '.join(parts)}. Trees count from {both('size', surveys.threshold)}."
    )


def _range(kind: str, values: pd.Series) -> str:
    low, high = both(kind, values.min()), both(kind, values.max())
    return low if low == high else f"{low} to {high}"


def _guesses(trees: pd.DataFrame, surveys: Surveys, design: Design, threshold: float | None) -> list[str]:
    guesses = []
    given = {**vars(design), "threshold": threshold}
    units = {"plot_area": "ha", "basal_area_factor": "m²/ha", "angle_count_from": "cm", "threshold": "cm"}
    bare = [
        f"{called(name)} {given[name]:g} as {unit}"
        for name, unit in units.items()
        if given[name] and not isinstance(given[name], Quantity)
    ]
    if bare:
        guesses.append(f"A number without a unit is read as metric: {listing(bare)}.")
    told = (
        design.plot_radii
        or trees.attrs.get("threshold")
        or "stated_threshold" in trees.attrs
        or "lower_cm" in trees
    )
    if threshold is None and not told:
        guesses.append(
            "The least diameter that the cruise measured is inferred from its smallest tree. If it was another, "
            f"give {called('threshold')}."
        )
    if estimated := int(surveys.records["estimated"].sum()):
        guesses.append(
            f"{counted(estimated, 'diameter is', 'diameters are')} estimated, for living trees that have none."
        )
    return guesses
