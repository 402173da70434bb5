"""A class list, as a learning platform or a spreadsheet exports it."""

import hashlib
import re
import unicodedata
from dataclasses import dataclass
from typing import Any, NamedTuple

from forestlib.checks import InputError
from forestlib.tables.encodings import FilePath
from forestlib.tables.reader import read_table
from forestlib.tables.table import Table
from forestlib.tables.words import key, words
from forestlib.wording import name_rows

# From the surest to the least sure.
_IDS = [
    "student id", "id", "student number", "student no", "id number", "user id", "matrikelnummer", "username",
    "login", "sis user id", "sis login id", "email address", "email", "e-mail-adresse", "dirección de correo",
    "identifier", "adresse de courriel", "identificador", "identifiant", "benutzername", "nombre de usuario",
]  # fmt: skip
_NAMES = [
    "full name",
    "name",
    "student name",
    "student",
    "vollständiger name",
    "nombre completo",
    "nom complet",
]
_FIRST = ["first name", "given name", "forename", "vorname", "nombre"]
_LAST = ["last name", "surname", "family name", "nachname", "apellido(s)", "apellidos"]
# Canvas and Google Classroom put these rows among the students.
_NOT_STUDENTS = {"pointspossible", "points", "date", "studenttest", "teststudent", "classaverage"}
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\..*)?", re.IGNORECASE)


@dataclass(frozen=True)
class Student:
    """`aliases` are the other ids and spellings by which a platform may name this student's file."""

    id: str
    name: str
    aliases: list[str]

    @property
    def folder(self) -> str:
        """The id if it is a safe file name on every system, and otherwise its letters and a checksum."""
        if re.fullmatch(r"\w([\w .@-]{0,58}\w)?", self.id) and not _DEVICES.fullmatch(self.id):
            return self.id
        return "-".join([*words(self.id), ""])[:40] + hashlib.sha256(self.id.encode()).hexdigest()[:8]


class Roster(NamedTuple):
    """The `students`, the column that identifies them (empty for their names), and the row of each, by id."""

    students: list[Student]
    id_column: str
    notes: list[str]
    table: Table
    rows: dict[str, int]


def participant(text: str) -> str:
    """Moodle's identifier, such as "Participant 12" or "Teilnehmer/in12", in English. Empty for any other text."""
    match = re.fullmatch(r"[^\d@]{2,}?(\d+)", text)
    return f"Participant {match[1]}" if match else ""


def moodle_grade(header: list[str]) -> int:
    """The place of a worksheet's grade, or 0. In each language its name recurs as in "Last modified (grade)"."""
    named = {key(word) for name in header for word in re.findall(r"\((.*)\)", name)}
    return next((i for i, name in enumerate(header[:-1]) if key(name) in named), 0)


def read_roster(path: FilePath, id_column: str | None = None, earlier: str | None = None) -> Roster:
    """The class list at `path`. Without an `id_column` it is the `earlier` one of the course, if the list has it."""
    table = read_table(path, [*_IDS, *_NAMES, *_FIRST, *_LAST, id_column or earlier or "id"], totals=False)
    found = {header: table.cells[header] for header in map(table.find, _IDS) if header}
    if earlier and (header := table.find(earlier)):
        id_column = header if id_column is None else id_column
    first, last, full = table.find(*_FIRST), table.find(*_LAST), table.find(*_NAMES)
    named = full or first or last
    if first and (last or full):
        names = table.cells[first] + " " + table.cells[last or full]
    else:
        names = table.cells[named or table.cells.columns[0]]
    names = names.map(lambda name: " ".join(name.split()))
    known = table.cells[[*found, *filter(None, [first, last, full])] or table.cells.columns]
    rows = [
        row
        for row, cells in known.iterrows()
        if any(cells) and not _is_no_student(names[row], any("@" in cell for cell in cells))
    ]
    notes = list(table.notes)
    if others := sorted(set(known.index) - set(rows)):
        notes.append(f"{table.name}: left out {name_rows(others)}, where there is no student.")
    if not rows:
        raise InputError(f"{table.name} lists no students. Add a row for each.")

    if id_column is None:
        by_name = earlier == "" and named and names[rows].is_unique
        id_column = "" if by_name else _id_column(table, list(found), rows)
    if not (id_column or named):
        raise InputError(
            f"{table.name} has no column of ids or names; its first row is {', '.join(table.cells)}. Put the "
            "header `id` or `name` above one, or choose it with --id-column."
        )
    ids = table.cells[table.require(id_column)] if id_column else names
    if earlier and (header := table.find(earlier)):
        found[header] = table.cells[header]
    # Moodle's grading worksheet begins with the number that also stands in the name of each submission.
    is_worksheet = moodle_grade(list(table.cells)) or key(table.cells.columns[0]) == "identifier"
    numbers = table.cells.iloc[:, 0].map(participant if is_worksheet else lambda _: "")
    students: dict[str, Student] = {}
    places = {}
    for row in rows:
        parts = re.split(r", *| ", names[row])
        turned = [" ".join(parts[i:] + parts[:i]) for i in range(len(parts))]  # either name may come first
        others = [column[row].removeprefix("Participant ") for column in found.values()]
        aliases = {numbers[row], *turned, *others, *(other.partition("@")[0] for other in others)}
        own = unicodedata.normalize("NFC", " ".join(ids[row].split()))
        student = Student(own, names[row] if named else "", sorted(aliases - {""}))
        _check(table, row, student, students.setdefault(student.id.casefold(), student))
        places[student.id] = row
    return Roster(list(students.values()), id_column, notes, table, places)


def _id_column(table: Table, headers: list[str], rows: list[Any]) -> str:
    """The first of `headers` that is filled in for every student, or else for any."""
    student = table.find("student")
    if student and not any(" " in cell for cell in table.cells[student][rows]):  # Canvas has names there
        headers = [student, *headers]
    return next((h for test in (all, any) for h in headers if test(table.cells[h][rows])), "")


def _is_no_student(name: str, has_address: bool) -> bool:
    return key(name) in _NOT_STUDENTS and not has_address


def _check(table: Table, row: int, student: Student, earlier: Student) -> None:
    if not student.id:
        problem = f"{student.name or 'the student'} has no id. Fill it in"
    elif re.fullmatch(r"\d[.,]\d+E\+\d+", student.id):
        problem = f"a spreadsheet has rounded the id to {student.id}. Export the list again"
    elif earlier != student or (earlier is not student and student.id == student.name):
        problem = f"{student.id!r} stands for an earlier student too. Give each student an id of their own"
    else:
        return
    raise InputError(f"{table.name}, row {row}: {problem}, or choose another column with --id-column.")
