"""Which students of a class list a course has already, under whatever id."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import TypeVar

from forestlib.coursework.platforms.roster import Roster, Student
from forestlib.tables.words import key, words

Known = TypeVar("Known", bound=Student)


def same_kind(roster: Roster, known: Sequence[Student], id_column: str) -> bool:
    """Whether the ids of `roster` are those of `id_column`. Two platforms may both call their own ids "ID"."""
    ids = {one.id.casefold().lstrip("0") for one in known}
    shared = any(one.id.casefold().lstrip("0") in ids for one in roster.students)
    names = ({name_of(one) for one in known} & {name_of(one) for one in roster.students}) - {""}
    return key(roster.id_column) == key(id_column) and (shared or len(names) < 2)


def recognise(students: Sequence[Student], known: Sequence[Known], same_column: bool) -> dict[str, Known]:
    """By id, each of `students` who is one of the `known`. `same_column` says that their ids are of one kind.

    People match on their id, or else on another id or an address together with their name. Between lists with
    different kinds of id, a name that only one person in each has is enough.
    """
    found: dict[str, Known] = {}
    if same_column:
        by_id = {one.id.casefold(): one for one in known}
        # A spreadsheet drops an id's leading zeros, but that makes no new student.
        by_number = {(one.id.lstrip("0"), one.name): one for one in known}
        for student in students:
            unpadded = student.id.lstrip("0"), student.name
            if match := by_id.get(student.id.casefold()) or by_number.get(unpadded):
                found[student.id] = match
    kinds_of_clue = [_marks] if same_column else [_marks, _names]
    for clues in kinds_of_clue:
        taken, theirs = {one.id for one in found.values()}, defaultdict(list)
        for one in known:
            for clue in clues(one):
                theirs[clue].append(one)
        ours = Counter(clue for student in students for clue in clues(student))
        for student in students:
            if student.id in found:
                continue
            unique = {
                clue: theirs[clue][0] for clue in clues(student) if ours[clue] == len(theirs[clue]) == 1
            }
            matches = {one.id: one for clue, one in unique.items() if "@" in clue or _may_be(student, one)}
            if len(matches) == 1 and not taken & matches.keys():
                (found[student.id],) = matches.values()
                taken |= matches.keys()
    return found


def name_of(student: Student) -> str:
    """The student's name, whichever part of it comes first."""
    return " ".join(sorted(words(student.name)))


def _names(student: Student) -> set[str]:
    return {name_of(student)} - {""}


def _marks(student: Student) -> set[str]:
    """The student's ids and addresses. The part before an @ is none: two people can share it."""
    every = {alias.casefold() for alias in [student.id, *student.aliases]}
    local = {alias.partition("@")[0] for alias in every if "@" in alias} - {student.id.casefold()}
    name = name_of(student)
    return {
        alias.lstrip("0") for alias in every - local if " ".join(sorted(words(alias))) not in (name, "")
    } - {""}


def _may_be(student: Student, other: Student) -> bool:
    """Whether the names allow it. One list may give a middle name that the other lacks."""
    ours, theirs = set(words(student.name)), set(words(other.name))
    return ours <= theirs or theirs <= ours
