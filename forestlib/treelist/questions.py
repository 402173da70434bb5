"""What the reader cannot tell from a file, and the values of its parameters that would say it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from forestlib.checks import InputError
from forestlib.wording import called


@dataclass(frozen=True)
class Choice:
    """One answer: what it says, and the `parameters` that say it. A mapping is added to what is given already."""

    label: str
    parameters: Mapping[str, object]

    def __str__(self) -> str:
        steps = [
            f"leave out {called(name)}" if value is None else f"give {called(name)} {_typed(value)}"
            for name, value in self.parameters.items()
        ]
        return f"{self.label}: {' and '.join(steps)}"


def _typed(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def role_choice(label: str, role: str, entry: str | list[str]) -> Choice:
    """The answer that a column, or a code in it, has `role`."""
    return Choice(label, {"columns": {role: entry}})


def unit_choices(*units: str) -> list[Choice]:
    """The answers that the diameters are in each of `units`."""
    words = {"in": "in inches", "1/10 in": "in tenths of an inch"}
    words |= {f"girth {unit}": f"girths in {unit}" for unit in ("cm", "m", "in")}
    return [Choice(f"If they are {words.get(unit, f'in {unit}')}", {"diameter_unit": unit}) for unit in units]


@dataclass(frozen=True)
class Question:
    """One thing that is open. It is answered by one of its `choices`, or by a value for one of its `fields`."""

    text: str
    choices: tuple[Choice, ...] = ()
    several: bool = False
    """Whether more than one of the choices may hold, as with the codes of a column."""
    column: str = ""
    """The header that it is about, if any."""
    fields: tuple[str, ...] = ()
    syntax: str = ""
    """More on how to type an answer, for those who cannot click on one."""

    @property
    def parameters(self) -> list[str]:
        """The parameters that the choices set."""
        return list(dict.fromkeys(name for choice in self.choices for name in choice.parameters))

    def repeats(self, other: "Question") -> bool:
        """Whether both are about one column, and answered through the same parameters."""
        return bool(self.column) and (self.column, self.parameters) == (other.column, other.parameters)

    def __str__(self) -> str:
        names = list(map(called, self.parameters))
        text = f"{self.text} {self.syntax}".strip()
        opening = f"{text} Answer with {' or '.join(names)}:" if names and not self.fields else text
        return "\n".join([opening, *(f"  - {choice}" for choice in self.choices)])

    def in_line(self) -> str:
        """The question and its answers as one paragraph."""
        return " ".join(filter(None, [self.text, self.syntax, *(f"{choice}." for choice in self.choices)]))


class QuestionError(InputError):
    """A file cannot be read until these `questions` are answered."""

    def __init__(self, questions: Sequence[Question], text: str = "") -> None:
        self.questions = tuple(questions)
        super().__init__(text or message(self.questions))

    def __reduce__(self) -> tuple[type, tuple[tuple[Question, ...], str]]:
        return QuestionError, (self.questions, str(self))


def message(questions: Sequence[Question]) -> str:
    """All the `questions` as one message."""
    if len(questions) == 1:
        return str(questions[0])
    lines = [f"{len(questions)} things are open."]
    lines += [f"{number}. {question}" for number, question in enumerate(questions, 1)]
    if sum("columns" in one.parameters for one in questions) > 1:
        lines.append(
            f"Put all the answers for {called('columns')} into one pair of braces, and several for one role "
            'into a list, as in {"plot": "A", "ignore": ["B", "C"]}.'
        )
    return "\n".join(lines)
