"""Marks as a file that Moodle, Canvas or Blackboard takes back: the platform's own export, filled in."""

import csv
import io
import re
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from forestlib import checks
from forestlib.checks import InputError
from forestlib.coursework.platforms.roster import Roster, moodle_grade, participant
from forestlib.coursework.setting.assignment import Assignment
from forestlib.coursework.setting.course import from_json, to_json
from forestlib.tables.words import key
from forestlib.wording import counted

EXPORT = "platform.json"
_CANVAS_COLUMN = re.compile(r"(.*?) *\(\d+\)")
_BLACKBOARD_COLUMN = re.compile(r"(.*?) *(?:\[([^\[]*)\])? *\|\d+")
_FORMULA = re.compile(r"[=+@]|-\s*[^\s\d]")  # how a cell begins that a spreadsheet would run


@dataclass(frozen=True)
class Export:
    """A class list as `platform` exported it, with the `rows` by the code of each student's variant.

    `points` is Canvas's row of the points possible, and `column` the one that the teacher chose for the marks.
    """

    platform: str
    header: list[str]
    rows: dict[str, list[str]]
    points: list[str]
    column: str = ""

    def record(self) -> bytes:
        """The content of ``platform.json``."""
        return to_json(asdict(self))


def read_export(folder: Path) -> Export | None:
    """The export that the course in `folder` keeps, if any."""
    if not (folder / EXPORT).is_file():
        return None
    return from_json(folder / EXPORT, lambda kept: Export(**{k: v for k, v in kept.items() if k != "format"}))


def export_of(roster: Roster, codes: Mapping[str, str], earlier: Export | None) -> Export | None:
    """`earlier`, brought up to date with `roster` if that is a platform's. `codes` are the variants', by id."""
    cells = roster.table.cells
    header, table = list(cells.columns), dict(zip(cells.index, cells.to_numpy().tolist(), strict=True))
    rows = {codes[id]: table[row] for id, row in roster.rows.items() if id in codes}
    platform = _platform(header, list(rows.values()))
    if not platform:
        return earlier
    if earlier and earlier.platform == platform:  # this list may hold only those who joined late
        kept = {code: dict(zip(earlier.header, row, strict=True)) for code, row in earlier.rows.items()}
        rows = {code: [row.get(name, "") for name in header] for code, row in kept.items()} | rows
    points: list[str] = next((row for row in table.values() if key(row[0]) == "pointspossible"), [])
    column = earlier.column if earlier and earlier.column in header else ""
    return Export(platform, header, rows, points, column)


def with_column(export: Export | None, column: str) -> Export:
    """`export`, with the marks to go into `column`: one of its own, by header or title."""
    if export is None or export.platform == "Moodle":
        raise InputError(
            "--column chooses a column of a Canvas or Blackboard gradebook, and this course has none. "
            "Leave it out, or give that gradebook's export with --students."
        )
    titles = _titles(export)
    if column not in titles:
        named = [header for header, title in titles.items() if key(title) == key(column)]
        column = named[0] if len(named) == 1 else checks.choice("gradebook column", column, titles)
    return replace(export, column=column)


def upload(
    export: Export,
    assignment: Assignment,
    totals: Mapping[str, float | None],
    most: float,
    missing: Collection[str],
) -> tuple[bytes | None, str]:
    """The file to upload, if there can be one, and what to say of it.

    A total of None leaves its cell as it was. So does work that is `missing`, if the cell holds a mark or an excuse.
    """
    header, rows = list(export.header), {code: list(row) for code, row in export.rows.items()}
    if export.platform == "Moodle":
        place = moodle_grade(header)
        # Moodle would store a comment with the quote that disarms it. It leaves an absent column as it is.
        risky = {i for row in rows.values() for i, cell in enumerate(row) if _FORMULA.match(cell)}
        shown = [i for i in range(len(header)) if i <= place or i not in risky]
        # The maximum stands beside the grade. Rows that an earlier list left may have an earlier maximum.
        maximum = _number(next(reversed(rows.values()))[place + 1])
        if maximum is None:
            return None, (
                "There is no file for Moodle, since its worksheet asks for a scale and not for points. Set the "
                "activity's grade type to points, and give its new worksheet with --students."
            )
    else:
        titles = _titles(export)
        ours = {key(assignment.name), key(assignment.title)}
        column = export.column or next((name for name, title in titles.items() if key(title) in ours), "")
        place = header.index(column) if column else len(header)
        if not column:
            header, rows = [*header, assignment.title], {code: [*row, ""] for code, row in rows.items()}
        # Only these columns go back, so that an old export cannot undo other marks.
        shown = [*range(_id_columns(export)), place]
        points = export.points[place] if export.points[place:] else ""
        stated = _BLACKBOARD_COLUMN.fullmatch(column)
        maximum = _number(stated[2] or "" if stated else points) or most
    kept = {code for code in missing if code in rows and rows[code][place].strip("-")}
    for code, row in rows.items():
        if code not in kept and (total := totals.get(code)) is not None:
            row[place] = f"{round(total * maximum / (most or 1), 2):.10g}"
    lines = [[line[i] for i in shown] for line in [header, *rows.values()]]
    if export.platform == "Canvas":
        lines.insert(1, ["    Points Possible", *[""] * (len(shown) - 2), f"{maximum:g}"])

    where = "a new column" if place == len(export.header) else f"the column {header[place]!r}"
    said = f"It puts the marks into {where}, out of {maximum:g}."
    if waiting := sum(totals.get(code) is None for code in rows):
        said += f" It has no mark yet for {counted(waiting, 'student')} whose written work is unmarked."
    if kept:
        said += f" It keeps what the export has for {counted(len(kept), 'student')} who handed in nothing."
    if absent := len(totals.keys() - rows.keys()):
        said += f" It lacks {counted(absent, 'student')} not in the export. Give a newer one with --students."
    return _csv(lines, export.platform), said


def _platform(header: list[str], rows: list[list[str]]) -> str:
    keys = [key(name) for name in header]
    if rows and all(participant(row[0]) for row in rows) and moodle_grade(header):
        return "Moodle"
    if "section" in keys and (keys[:2] == ["student", "id"] or keys[:3] == ["lastname", "firstname", "id"]):
        return "Canvas"
    own = {"lastaccess", "availability"} & set(keys) or keys[:3] == ["lastname", "firstname", "username"]
    if ("username" in keys and own) or any(map(_BLACKBOARD_COLUMN.fullmatch, header)):
        return "Blackboard"
    return ""


def _id_columns(export: Export) -> int:
    """How many of the first columns say who a student is."""
    keys = [key(name) for name in export.header]
    if export.platform == "Canvas":
        return keys.index("section") + 1
    return next((i for i, name in enumerate(export.header) if _BLACKBOARD_COLUMN.fullmatch(name)), len(keys))


def _titles(export: Export) -> dict[str, str]:
    """The title of each column that holds marks, by its header."""
    pattern = _CANVAS_COLUMN if export.platform == "Canvas" else _BLACKBOARD_COLUMN
    return {name: match[1] for name in export.header if (match := pattern.fullmatch(name))}


def _number(text: str) -> float | None:
    """The one number in `text`, with either decimal mark and any separator of thousands."""
    found = re.findall(r"\d+(?:[.,]\d+)*", text)
    if len(found) != 1:
        return None
    whole, fraction = re.findall(r"^(.*?)(?:[.,](\d{1,2}|\d{4,}))?$", found[0])[0]
    return float(f"{re.sub('[.,]', '', whole)}.{fraction}0")


def _csv(lines: list[list[str]], platform: str) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_ALL if platform == "Blackboard" else csv.QUOTE_MINIMAL)
    # A teacher may open the file in a spreadsheet, which would run a name such as =A1. Ids stay as they are.
    ids = [i for i, name in enumerate(lines[0]) if re.search(r"\bID\b|Username", name)]
    for line in lines:
        writer.writerow(
            [f"'{cell}" if _FORMULA.match(cell) and i not in ids else cell for i, cell in enumerate(line)]
        )
    # Canvas compares its first header letter for letter, so it must not begin with a byte-order mark.
    return text.getvalue().encode("utf-8" if platform == "Canvas" else "utf-8-sig")
