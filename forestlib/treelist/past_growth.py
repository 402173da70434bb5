"""How much a tree has grown lately, from a core or an earlier diameter, as growth of its diameter over bark."""

import re
from dataclasses import replace
from itertools import product

import numpy as np

from forestlib.checks import Floats
from forestlib.tables.words import words
from forestlib.treelist.columns import GROWTH
from forestlib.treelist.layout import Draft, Layout, lenient
from forestlib.treelist.questions import Choice, Question, role_choice
from forestlib.treelist.vocabulary import CENTIMETRES
from forestlib.units import show
from forestlib.wording import name_rows

BARK = 1.1  # a diameter over bark for each unit of wood: bark is about a tenth of most stems
FASTEST = 8.0  # cm a year: no tree's diameter grows more
USUAL = (0.04, 2.5)  # cm a year: what the middle tree of a forest grows

_GROWTH = r"\b(growth|incr?|increments?|\w*zuwachs|accroissement|crecimiento|incremento|\w*kasvu|\w*tillvaxt)(?![a-z])"
_DIAMETER = r"\b(dbh|d|dia|diam\w*|bhd|dap|dhp|durchmesser\w*)\b"
_EARLIER = r"\b(prev\w*|earlier|old|past|former|prior|ago|anterior|vorher|vor|(19|20)\d\d)\b"
_OTHER = r"\b(heights?|ht|h|hohe\w*|volume|vol|basal|ba|form|class|pct|percent|future|next|bark thickness)\b"
# Each kind of column, with the patterns that its words all match. The last is radial or not.
_KINDS = (
    (
        "growth_years",
        [r"^((growth|increment|core|remeasurement) (years|yrs|period|interval)|remper)( years)?$"],
    ),
    (
        "rings",
        [
            r"\b(rings|jahrringe|anillos|cernes|rpi)\b",
            r"\b(rpi|per|outer\w*|last|inch|in|cm)\b",
            rf"^(?!.*(width|{_GROWTH}.* \d+ rings|last \d+ rings))",
        ],
    ),
    (
        "radial_growth",
        [rf"{_GROWTH}|\b(widths?|length)\b", r"\b(radial\w*|radius|rad|rayon|cores?|rings?)\b"],
    ),
    ("radial_growth", [r"\blast \d+ rings\b|\bradial\b|^ir ?\d|\bsadekasvu"]),
    ("diameter_growth", [rf"{_GROWTH}|^(id|dg) ?\d+ [mci]", rf"{_DIAMETER}|\bpast\b|^(id|dg) ?\d"]),
    ("earlier_dbh", [_EARLIER, rf"{_DIAMETER}|prevd(ia|bh)"]),
    ("growth", [_GROWTH]),
)
_LENGTH = re.compile(
    r"(?:(\d+(?:[.,]\d+)?)(?:/(\d+))? ?|(?<![a-z]))(mm|cm|inch(?:es)?|in(?=\W*$|\)))(?![a-z])"
)
# Other ways to write a part of an inch, or a number of years.
_SPELT = {
    r"half (an )?": "1/2 ",
    r"tenths?( of an)? (?=in)": "1/10 ",
    r"(1/)?20ths?( of an)?( in(ch(es)?)?)?|twentieths( of an)? in(ch)?": "1/20 in",
    '"': " in",
    r"\bfive\b": "5",
    r"\bten\b": "10",
    "per decade": "10 years",
}
_SPAN = re.compile(
    r"(\d+) ?(?:y|yrs?|years?|jahre?n?|j|v|ans|anos|a|rings)\b"
    r"|(?:last|past|growth|incr?\w*) ?(\d+)\b(?! ?(?:mm|cm|in|\d))"
)


def read_past_growth(draft: Draft) -> Draft:
    """Add `past_growth_cm` and `growth_years`. A column that does not say all that is needed is only pointed out."""
    layout, sizes = draft.layout, draft.rows["dbh_cm"].to_numpy()
    found = _find(layout)
    role = next((role for role in (*GROWTH[:-1], "growth") if role in found), "")
    if not role:
        return draft
    header = found[role]
    given = layout.given_units.get(header, "")
    text = " ".join(words(_plain(f"{header} {given}")))
    values = lenient(layout, header)
    length = _length(given) or _length(header) or (2.54 if "rpi" in text else None)
    if role == "earlier_dbh" and not length:
        length = CENTIMETRES[draft.sizes.unit or "cm"]
    years = values if role == "rings" else _years(draft, found.get("growth_years", ""), text)
    if role == "growth" or not length or years is None:
        if not (values > 0).any():
            return draft
        question = _question(layout, header, role, bool(length), years is not None)
        (layout.found.questions if role in layout.named else layout.found.doubts).append(question)
        return draft

    layout.roles.update({name: [found[name]] for name in (role, "growth_years") if name in found})
    if role not in layout.named and np.sum(values == 0) > np.sum(values > 0):
        values = _without_zeros(layout, role, values)
        if np.isnan(values).all():
            return draft

    if role == "earlier_dbh":
        growth = sizes - np.where(values > 0, values, np.nan) * length
    elif role == "diameter_growth":
        wood = re.search(r"\b((under|inside|without) bark|[iu]b|wood|cores?)\b", text)
        growth = values * length * (BARK if wood else 1)
        if not wood and not re.search("over bark|outside bark|^past growth cm$", text):
            wooden = role_choice("If it is of the wood alone", role, f"{header} (under bark)")
            layout.guess(header, f"{header!r} is taken as growth over bark.", wooden)
    else:
        growth = 2 * BARK * length * (np.where(values > 0, 1, np.nan) if role == "rings" else values)
        said = f"{header!r} is read as radial growth of the wood. Doubled, and with a tenth for bark, it is dbh growth."
        if re.search(r"\bradi(al|us)", text):
            layout.note(said)
        else:
            layout.guess(header, said)
    known = ~np.isnan(growth) & (years > 0)
    odd = known & ((growth < -1) | (growth > sizes) | (growth > FASTEST * years))
    speed = np.median(growth[known] / years[known]) if known.any() else USUAL[0]
    if not USUAL[0] <= speed <= USUAL[1] and speed and not given:
        units = [
            role_choice(f"If it is in {u}", role, f"{header} ({u})") for u in ("mm", "cm", "1/10 in", "in")
        ]
        doubt = f"gives a median diameter increment of {show('size', speed, '.2g')} a year, which is hard to believe."
        layout.doubt(header, doubt, *units)
    if odd.any():
        layout.note(f"the past growth in {name_rows(draft.rows.index[odd])} is impossible, and is left out.")
    unit = next((name for name, size in CENTIMETRES.items() if size == length), f"{length:g} cm")
    layout.found.units[header] = f"rings in {length:g} cm" if role == "rings" else unit
    columns = {"past_growth_cm": growth.round(9), "growth_years": years}
    kept = {name: np.where(known & ~odd, column, np.nan) for name, column in columns.items()}
    return replace(draft, rows=draft.rows.assign(**kept))


def _without_zeros(layout: Layout, role: str, values: Floats) -> Floats:
    """`values` where 0 stands for a tree that was not cored: in no living stand do most trees stop growing."""
    header = layout[role]
    if (values > 0).any():
        text = f"Most values of {header!r} are 0, which is read as a tree whose past growth was not measured."
    else:
        text = (
            f"Every value of {header!r} is 0, which is read as no measurement: the file gives no past growth."
        )
    real = role_choice("If those trees did not grow", role, header) if role.endswith("growth") else None
    layout.guess(header, text, real)
    return np.where(values > 0, values, np.nan)


def _find(layout: Layout) -> dict[str, str]:
    """The header for each role. A known inventory's own columns are not guessed at."""
    found = {role: layout[role] for role in GROWTH if role in layout}
    settled = layout.named.intersection(GROWTH[:-1])
    for header in layout.unused:
        text = " ".join(words(header))
        role = next((role for role, patterns in _KINDS if all(re.search(p, text) for p in patterns)), "")
        taken = role in layout.named or settled and role != "growth_years"
        if not role or taken or re.search(_OTHER, text):
            continue
        if (not layout.dialect or " " in header) and (lenient(layout, header) >= 0).any():
            found.setdefault(role, header)
    return found


def _plain(text: str) -> str:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", text).casefold()
    for pattern, plain in _SPELT.items():
        text = re.sub(pattern, plain, text)
    return text


def _length(text: str) -> float | None:
    """The length (cm) that a header names: "mm", "outer 2 cm", "1/20 in" or "last half inch"."""
    matches = list(_LENGTH.finditer(_plain(text)))
    if not matches:
        return None
    number, parts, unit = matches[-1].groups()
    if not parts and not re.search(r"(?i)rings|ringe|anillos|cernes|\b0[.,]\d", text):
        number = None  # the 5 of "growth 5 mm" is a number of years
    size = float((number or "1").replace(",", ".")) / int(parts or 1)
    return size * CENTIMETRES[unit[:2]]


def _years(draft: Draft, column: str, text: str) -> Floats | None:
    layout = draft.layout
    if column in layout.table.cells:
        return lenient(layout, column)
    dates = [int(year) for year in re.findall(r"\b(?:19|20)\d\d\b", text)]
    if span := _SPAN.search(text) or re.search(r"(?:growth|incr?\w*|^i[rd]|^dg) ?(\d+) (?:mm|cm|in)$", text):
        column = column or (span[span.lastindex or 1] if not dates else "")
    if dates and not column and (dates[1:] or "year" in draft.rows):  # "growth 2010-2020", or "dbh 2010"
        ends = np.full(len(draft.rows), dates[1]) if dates[1:] else draft.rows["year"].to_numpy() // 1
        return ends - dates[0]
    yearly = re.search(r"\b(annual|yearly|(mm|cm|in|per) (yr|year|a))\b", text)
    years = 1.0 if yearly and "growth_years" not in layout else float(column.replace(",", ".") or 0)
    return np.full(len(layout.table.cells), years) if 0 < years < 200 else None


def _question(layout: Layout, header: str, role: str, has_unit: bool, has_years: bool) -> Question:
    kinds = {"radial_growth": "on one radius", "diameter_growth": "of the diameter"}
    roles = list(kinds) if role == "growth" else [role]
    units = ["cm", "in"] if role == "rings" else ["mm", "cm", "in"]
    choices = []
    for one, unit, years in product(roles, [""] if has_unit else units, [""] if has_years else ["5", "10"]):
        said = [kinds.get(one, ""), unit and f"in {unit}", years and f"over {years} years"]
        columns = {one: f"{header} ({unit})" if unit else header}
        if years:
            columns["growth_years"] = years
        choices.append(Choice(f"If it is {', '.join(filter(None, said))}", {"columns": columns}))
    lacking = ["whether it is radial"] if role == "growth" else []
    lacking += [text for text, known in (("its unit", has_unit), ("its years", has_years)) if not known]
    doubt = f"may be past growth, but does not say {' or '.join(lacking)}, so it is not used."
    if not has_years:
        doubt += " The years may also be another number, or a column."
    return layout.question(header, doubt, *choices)
