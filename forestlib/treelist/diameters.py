"""Columns of diameters, girths or diameter classes, in centimetres of diameter."""

import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from forestlib.checks import Floats, InputError
from forestlib.tables.words import MISSING, key
from forestlib.treelist import vocabulary
from forestlib.treelist.layout import Draft, Layout, Mask, Sizes, code, conditions, meets, meets_any
from forestlib.treelist.questions import Choice, Question, QuestionError, role_choice, unit_choices
from forestlib.treelist.size_classes import read_class
from forestlib.units import INCH, show, usual_name
from forestlib.wording import called, listing, name_rows

GIANTS = 120  # cm: a column's median beyond this is more often in another unit
LARGE = 300  # cm: a larger tree is more often a slip than a giant
LARGEST = 1_500  # cm: no tree is this thick

_NOT_DBH = re.compile("height|ht|growth|incr|core|ring|bark|length")
_CODES = (99, 99.9, 888, 999, 999.9, 9999, 99999)  # what people write for "not measured"
# What a word or a zero in place of a diameter may say.
_WORDED = {
    "dead": "tree is dead",
    "unmeasured": "tree lives, and was not measured",
    "too_small": "tree is too small to count",
    "removed": "tree was felled",
    "omit": "row is no tree",
}


class Diameters:
    """One `column` of diameters. The user's unit overrides the header's, and that an inventory's."""

    def __init__(self, layout: Layout, column: str) -> None:
        self.layout, self.table, self.column = layout, layout.table, column
        given = layout.options.diameter_unit or layout.given_units.get(column)
        self.header, self.stated = vocabulary.any_diameter(column), given is not None
        self.unit, girth = (self.header.unit, False) if given is None else vocabulary.stated_unit(given)
        self.girth = girth or self.header.girth
        self.texts = pd.unique(self.table.cells[column].to_numpy())
        if self.unit == "1/10 in" and not self.stated and not _may_be_tenths(self.texts):
            self.unit = "in"  # the header says how finely they were read
        # A unit typed beside the numbers counts as the header's.
        typed = {match[1] for text in self.texts if (match := re.search(r'\d ?(mm|cm|m|in|")$', text))}
        self.unit = self.unit or (typed.pop().replace('"', "in") if len(typed) == 1 else layout.unit("dbh"))
        self.by_row: Floats | float = 1.0
        """Each row's unit, in that of the column."""
        if not self.unit and (units := _units_of_rows(layout)) is not None:
            self.unit = units.mode()[0]
            sizes = units.map(vocabulary.CENTIMETRES) / vocabulary.CENTIMETRES[self.unit]
            self.by_row = sizes.fillna(1).to_numpy()

    def centimetres(self, values: Floats) -> Floats:
        """`values` in the column's unit as diameters. Rounding keeps 120 mm exactly on the edge at 12 cm."""
        size = vocabulary.CENTIMETRES[self.unit or "cm"]
        return np.round(values * size / (math.pi if self.girth else 1), 9)

    def trees(self) -> Floats:
        """One diameter a row, or NaN. A zero or a negative value is for the caller to judge."""
        own = vocabulary.CENTIMETRES[self.unit or "cm"]
        units = {unit: size / own for unit, size in (vocabulary.CENTIMETRES | {'"': INCH}).items()}
        texts, blank = self.table.cells[self.column], meets_any(self.layout, "unmeasured")
        worded = self.table.each(self.column, _is_word).astype(bool)
        if worded.any():
            entries = [entry for role in _WORDED for entry in self.layout.roles.get(role, [])]
            said = [entry for entry in entries if conditions(self.table, entry)]
            odd = worded & ~np.any([blank, *(meets(self.table, entry) for entry in said)], axis=0)
            self.ask_meaning(odd, "which is not a number. If it is a typing error, correct it.", *_WORDED)
        if (tops := texts.isin([text for text in self.texts if text.endswith("+")])).any():
            guess = f"The open class {texts[tops].iloc[0]!r} is read as a tree of just that diameter."
            self.layout.guess(self.column, guess)
            texts = texts.str.rstrip("+ ")
        table = self.table.with_columns({self.column: np.where(blank | worded, "", texts)})
        return self.centimetres(self.by_row * table.numbers(self.column, required=False, units=units))

    def classes(self) -> tuple[Floats, Floats] | None:
        """The edges of classes written as `10-15`, `<10` or `50+`; None if the column holds numbers."""
        edges = [_edges(text) for text in self.texts]
        labels = [text for text, edge in zip(self.texts, edges, strict=True) if edge]
        if not labels or len(labels) == 1 < len(edges) - 1 and labels[0].endswith("+"):  # 16, 18, 20+
            return None
        codes = pd.Index(self.texts).get_indexer(self.table.cells[self.column])
        problem = "which is not a class like the others. Write it as 10-15, or as 50+ for the last."
        self.table.check(self.column, np.array([edge is not None for edge in edges])[codes], problem)
        lower, upper = self.centimetres(np.array(edges, dtype=float)[codes].T)
        return self.joined(lower, upper)

    def joined(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Classes without the gaps of `10-14.9, 15-19.9`. An open one is as wide as the class before it."""
        problem = "but a class runs from a smaller diameter to a larger. Correct it."
        self.table.check(self.column, (lower >= 0) & ~(upper < lower), problem)
        if (single := upper == lower).all():  # each is a midpoint
            half = float(min(np.diff(np.unique(lower)), default=0.1)) / 2
            return np.maximum(lower - half, 0), lower + half
        closed = np.isfinite(upper) & ~single
        if not closed.any():
            raise InputError(f"{self.table.name} has only an open class. Give classes with both edges.")
        starts = np.unique(lower)
        gaps = starts[np.minimum(np.searchsorted(starts, upper), len(starts) - 1)] - upper
        whole = np.isclose(gaps, self.centimetres(np.ones(1))) & ~np.isclose(gaps, 0).any()  # 5-6, 7-8
        small = gaps[closed & (gaps >= 0) & ((gaps < (upper - lower) / 2) | whole)]
        upper = upper + (np.median(small) if small.size else 0)
        last = np.argmax(np.where(closed, upper, 0))
        upper = np.where(closed, upper, lower + upper[last] - lower[last])
        # A class of one diameter, such as 36-36, is a millimetre wide.
        upper = np.where(single, lower + 0.05, upper).round(9)
        return np.where(single, lower - 0.05, lower), upper

    def report(self) -> None:
        """Say in which unit the column was read, or ask."""
        layout, column = self.layout, self.column
        layout.found.units[column] = what = f"girth {self.unit or 'cm'}" if self.girth else self.unit or "cm"
        if not self.unit and re.fullmatch(r"\d*dia(?!m).*", key(column)):
            doubt = "has no unit, and US inventories give DIA in inches where others use cm."
            layout.ask(layout.question(column, doubt, *unit_choices("in", "cm", "mm")))
        elif not self.unit:
            remedy = f"If it is in inches or mm, give {called('diameter_unit')}."
            layout.guess(column, f"The column {column!r} has no unit, and was read as cm. {remedy}")
        if "dbh_unit" in layout and "dbh_unit" not in layout.named:
            text = f"{layout['dbh_unit']!r} is read as the unit of {column!r}."
            layout.guess(layout["dbh_unit"], text, role_choice("If not", "dbh_unit", "none"))
        if what != "cm":
            before = what.replace("girth", "girth in")
            layout.note(f"the column {column!r} was converted from {before} to diameter in cm.")

    def ask(self, rows: Mask, problem: str, *choices: Choice) -> None:
        """Ask about the first of `rows`, if there is any."""
        if rows.any():
            self.layout.ask(self.layout.about_cell(rows, self.column, problem, *choices))

    def ask_meaning(self, rows: Mask, problem: str, *roles: str) -> None:
        """Ask which of the marks `roles` the values in `rows` stand for, if there are any."""
        choices = [role_choice(f"If such a {_WORDED[role]}", role, self.entry(rows)) for role in roles]
        self.ask(rows, problem, *choices)

    def entry(self, rows: Mask) -> str:
        """What `columns` takes for the values in `rows`."""
        return f"{self.column}={'|'.join(pd.unique(self.table.cells[self.column].to_numpy()[rows]))}"

    def check_unit(self, values: Floats) -> None:
        """Ask if `values` suggest another unit. One that the user has stated is only doubted."""
        if not (values > 0).any():
            return
        typical = float(np.median(values[values > 0]))
        larger = ("1/10 in", "girth in") if self.unit == "in" else ("mm", "girth cm", "1/10 in")
        if self.stated:
            if typical > GIANTS and not self.layout.options.largest_diameter:
                doubt = f"gives a median diameter of {show('size', typical)}, which hardly any forest has."
                right = Choice("If they are such giants", {"largest_diameter": math.ceil(np.nanmax(values))})
                self.layout.doubt(self.column, doubt, *unit_choices(*larger), right)
            return
        like_metres = np.nanmax(values) < 2 or typical < 2 and np.nanquantile(values, 0.2) < 0.9
        tiny = typical < 0.9 and self.unit != self.header.unit
        if typical > GIANTS or tiny or like_metres and not self.unit:
            likely = (*larger, self.unit or "cm") if typical > GIANTS else ("m", "girth m", "cm")
            problem = f"and the column's median of {typical:.3g} cm is implausible."
            self.ask(values == np.nanmax(values), problem, *unit_choices(*likely))

    def check_slips(self, values: Floats, others: Floats) -> None:
        """Ask about a code or a slip of the pen. `others` is the tree's least other diameter, or NaN."""
        known = np.sort(values[values > 0])
        if not known.size or self.layout.is_asked(self.column):
            return
        coded = np.zeros(len(values), dtype=bool)
        for value in self.centimetres(np.array(_CODES, dtype=float)):
            count, near = np.sum(known == value), np.sum(abs(known / value - 1) < 0.25)
            alone = count == near < len(known) and value > np.median(known) * 1.5 and value >= known[-1]
            heaped = count >= 3 and count > 0.75 * near and value >= np.quantile(known, 0.9)
            if count and (alone or heaped):
                coded |= (values == value) & ~(abs(others / value - 0.87) < 0.125)
        # How far each of the largest few stands above the trees that are ordinary.
        top = known[-max(3, len(known) // 20) - 1 :]
        jumps = np.flatnonzero((top[1:] > 1.5 * top[:-1]) & (top[1:] > 100))
        limit = np.inf if self.stated else LARGE
        ordinary = top[jumps[0]] if jumps.size else limit
        slip = (values > LARGE) | (values > max(150, 2.5 * ordinary)) | (values > 5 * others)
        slip |= (values % 1 == 0) & (np.mean(known % 1 > 0) > 0.7)  # it has lost its decimal mark
        slip &= (values > min(ordinary, limit)) & ~(others > 0.75 * values)
        doubted = (coded | slip) & (values > self.layout.options.largest_diameter) | (values > LARGEST)
        if doubted.any():
            choices = [role_choice("If the tree was not measured", "unmeasured", self.entry(doubted))]
            if (largest := math.ceil(values[doubted].max())) <= LARGEST:
                choices.append(Choice("If it is right", {"largest_diameter": largest}))
            cause = "looks like a code for a missing value" if coded[doubted.argmax()] else "is implausible"
            self.ask(
                doubted,
                f"which {cause} beside the other trees. If it is a typing error, correct it.",
                *choices,
            )
        usual = np.quantile(known, 0.95, method="lower")
        if (odd := self.table.cells.index[values > min(LARGE, max(100, 3 * usual))]).size:
            self.layout.found.notes.append(
                f"{self.table.name}, {name_rows(odd)}: the diameter is unusually large "
                f"(up to {show('size', known[-1])}). It was used; check it."
            )


def read_diameters(layout: Layout) -> Draft:
    """The first draft: each row's diameter, which is the mean of its readings."""
    if "dbh" not in layout:
        raise QuestionError(layout.found.questions)
    table, readers = layout.table, [Diameters(layout, header) for header in layout.roles["dbh"]]
    for reader in readers:
        reader.report()
    first, edges = readers[0], None
    if "lower" in layout and first.column == layout["lower"]:
        lower = table.numbers(first.column, units={})
        upper = table.numbers(layout["upper"], required=False, units={})
        edges = first.joined(first.centimetres(lower), first.centimetres(upper))
    elif len(readers) == 1:
        edges = first.classes()
    readings = np.array([reader.trees() for reader in readers] if edges is None else [np.mean(edges, axis=0)])
    years = tuple(layout.years.get(one.column, one.header.year) for one in readers)
    # A table of diameter by age may start at nothing.
    usable = np.where((readings > 0) | (readings == 0) & ("age" in layout), readings, np.nan)
    mean = usable[0] if len(readers) == 1 else pd.DataFrame(usable.T).mean(axis=1).round(9).to_numpy()
    rows = pd.DataFrame({"place": np.arange(len(mean)), "dbh_cm": mean}, table.cells.index)
    return Draft(layout, Sizes(readings, first.unit, years, edges), rows)


def check_diameters(draft: Draft) -> Draft:
    """Ask about a wrong unit, a code or a slip among the diameters of living trees."""
    layout, readings = draft.layout, draft.sizes.readings
    readers = [Diameters(layout, header) for header in layout.roles["dbh"]]
    draft = _read_zeros(draft, readers[0])
    for i, (reader, values) in enumerate(zip(readers, readings, strict=True)):
        reader.check_unit(values)
        others = np.fmin.reduce(np.delete(np.where(readings > 0, readings, np.nan), i, 0), initial=np.nan)
        if "tree" in draft.rows and len(readers) == 1:
            others = _other_measurements(draft.rows, values)
        reader.check_slips(np.where(draft.marked("dead", "outside"), np.nan, values), others)
    if len(readers) > 1 and not draft.sizes.wide:
        _check_crossing(draft, readers)
    return draft


def _other_measurements(rows: pd.DataFrame, values: Floats) -> Floats:
    """The mean of each tree's other diameters. Only the largest can be doubted, so only they are looked up."""
    trees = rows.filter(["plot", "tree"]).assign(size=np.where(values > 0, values, np.nan))
    large = trees["tree"][values > 0.5 * np.nanmax(values, initial=0)]
    near = (trees["tree"].isin(large) & (trees["tree"] != "")).to_numpy()
    sizes = trees[near].groupby(list(trees)[:-1])["size"]
    others = np.full(len(values), np.nan)
    others[near] = (sizes.transform("sum") - trees["size"][near]) / (sizes.transform("count") - 1)
    return others


def _read_zeros(draft: Draft, reader: Diameters) -> Draft:
    """A diameter of zero after a tree's last measurement says that it died. Any other is asked about."""
    layout, rows, values = draft.layout, draft.rows, draft.sizes.readings[0]
    gone = draft.marked("dead", "removed", "outside", "prior", "empty")
    alone = ~rows.filter(["plot", "year"]).duplicated(keep=False).to_numpy() if "plot" in rows else np.False_
    harmless = draft.sizes.wide or bool(layout.dialect) or "age" in rows and "year" not in rows
    zero = (values == 0) & ~draft.sizes.measured & ~gone & ~alone & (not harmless)
    if zero.any() and "tree" in rows and "year" in rows:
        trees = [rows[name] for name in rows.filter(["plot", "tree"])]
        dates = rows["year"].where(draft.sizes.measured).groupby(trees)
        before = zero & (rows["year"] < dates.transform("min")).to_numpy()
        after = zero & (rows["year"] > dates.transform("max")).to_numpy()
        if after.any() and not {"dead", "alive"} & {*rows, *layout.named}:
            rows = rows.assign(dead=after)
            text = "A diameter of 0 after a tree's last measurement is read as its death."
            living = role_choice("If such trees live", "unmeasured", reader.entry(after))
            layout.guess(reader.column, text, living)
        rows = rows.assign(prior=draft.marked("prior") | before, dbh_cm=rows["dbh_cm"].mask(zero))
        zero &= dates.transform("count").to_numpy() == 0
    odd = zero & ("age" not in rows) | (values < 0) & ~gone
    reader.ask_meaning(odd, "but a diameter is above zero.", "dead", "unmeasured", "too_small")
    return replace(draft, rows=rows)


def _check_crossing(draft: Draft, readers: list[Diameters]) -> None:
    """Two readings of a calliper are close, and neither is always the larger, as a later survey's would be."""
    layout, headers = draft.layout, draft.layout.roles["dbh"]
    first, second = draft.sizes.readings[:2, (draft.sizes.readings[:2] > 0).all(axis=0)]
    ordered = {reader.header.reading for reader in readers} == {"min", "max"}
    later = not ordered and np.sum(second > first) >= max(3, 0.8 * len(first))
    apart = len(first) > 0 and np.median(abs(second - first) / (second + first)) > 0.125
    names, stems = listing(map(repr, headers)), role_choice("If each is a stem", "stem_dbh", headers)
    if "dbh" in layout.named or layout.dialect:
        layout.note(f"the columns {names} were averaged, as two readings of one stem.")
    elif later or apart or len(headers) > 2:
        years = ", ".join(f'"{header}": {2005 + 10 * i}' for i, header in enumerate(headers))
        text = (
            f"{layout.table.name}: the columns {names} may be crosswise readings, surveys or stems. If they are "
            f"surveys, give their years as {called('survey_years')}, in the form {{{years}}}."
        )
        choices = [role_choice("To average them", "dbh", headers), stems]
        choices += [role_choice(f"To use only {header!r}", "dbh", header) for header in headers]
        layout.ask(Question(text, tuple(choices), fields=("survey_years",)))
    else:
        layout.guess(headers[1], f"The columns {names} were averaged, as two readings of one stem.", stems)


def _units_of_rows(layout: Layout) -> pd.Series | None:
    """Each row's unit, if a column holds nothing but units in which diameters are measured."""
    table = layout.table
    for header in layout.headers("dbh_unit") or ([] if "dbh_unit" in layout.named else layout.unused):
        texts = set(table.cells[header].unique()[:20])
        units = {text: usual_name(key(text), "length") for text in texts if code(text)}
        # A column of nothing but "in" may say that the trees are in the plot.
        plain = set(map(key, units)) != {"in"} or "unit" in key(header)
        if units and {*units.values()} <= {"mm", "cm", "in"} and plain and not _NOT_DBH.search(key(header)):
            layout.roles["dbh_unit"] = [header]
            return table.cells[header].map(units)
    return None


def _may_be_tenths(texts: np.ndarray) -> bool:
    numbers = [code(text) for text in texts if text[:1].isdecimal()]
    return all(map(str.isdecimal, numbers)) and max(map(int, numbers), default=0) > 70


def _is_word(text: str) -> bool:
    return text.casefold() not in MISSING and not re.search(r"\d", text)


def _edges(label: str) -> tuple[float, float] | None:
    found = None if label.replace(".", "").isdecimal() else read_class(label)
    return (found.lower, found.upper) if found and not found.single else None
