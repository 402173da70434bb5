"""A forest's inventory: the file, and all that its owner says about it."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pandas as pd

from forestlib.checks import InputError
from forestlib.inputs.account import Account
from forestlib.inputs.parameters import read_fields
from forestlib.survey.design import Design, is_age_table
from forestlib.survey.surveys import Surveys, link_surveys
from forestlib.treelist import reader
from forestlib.treelist.layout import FATES
from forestlib.treelist.questions import Choice, Question, QuestionError
from forestlib.wording import called, renamed


class Reading(NamedTuple):
    """An inventory that was read: the tidy `trees`, their `surveys`, and the `account` of how."""

    trees: pd.DataFrame
    surveys: Surveys
    account: Account


@dataclass(frozen=True, eq=False)
class Inventory:
    """The parameters of the reader. A value may be text with a unit, such as "0.1 acre".

    `trees` is a file or a DataFrame. `names` says what the user calls each parameter, if not by its own name.
    """

    trees: Path | pd.DataFrame | None = None  # a tree list, stand table or tally sheet
    plot_area: float | None = None  # the size of each plot, unless the file gives it (ha)
    basal_area_factor: float | None = None  # for an angle count, in place of plot_area (m²/ha)
    plot_radii: dict[str, float] = field(default_factory=dict)  # of circles, by least diameter (cm: m)
    angle_count_from: float | None = None  # smaller trees are on the plot or the circles (cm)
    columns: dict[str, str | list[str]] = field(default_factory=dict)  # roles of headers and codes
    diameter_unit: str | None = None  # mm, cm, m, in, 1/10 in, girth cm or girth m
    sheet: str | None = None  # of a workbook, or the table of a database
    encoding: str | None = None  # of a text file
    survey_years: dict[str, float] = field(default_factory=dict)  # the year of each numbered survey
    largest_diameter: float | None = None  # trees up to this size are real (cm)
    threshold: float | None = None  # the smallest diameter measured (cm)
    names: Mapping[str, str] = field(default_factory=dict)
    species_codes: Literal[
        "auto", "none", "fia", "plants", "latin", "fvs_east", "fvs_coast", "fvs_inland", "fvs_rockies",
        "ontario", "british", "german", "lower_saxony",
    ] = "auto"  # fmt: skip

    def __post_init__(self) -> None:
        with self._naming():
            read_fields(self)

    @classmethod
    def pick(cls, values: Mapping[str, Any]) -> "Inventory":
        """The inventory that has those of the `values` that are its parameters."""
        return cls(**{name: values[name] for name in PARAMETERS if name in values})

    @property
    def design(self) -> Design:
        """What is said of the plots."""
        with self._naming():
            return Design(self.plot_area, self.basal_area_factor, self.plot_radii, self.angle_count_from)

    @property
    def has_design(self) -> bool:
        """Whether a kind of plot is given."""
        return bool(self.design.given)

    def answered(self, *choices: Choice) -> "Inventory":
        """This inventory with the `choices` made. Several answers for one role add up."""
        changes: dict[str, Any] = {}
        added: dict[str, list[str]] = {}
        for choice in choices:
            changes |= choice.parameters
            for role, entry in changes.pop("columns", {}).items():
                before = self.columns.get(role, []) if role in ADDING else []
                added[role] = list(dict.fromkeys(added.get(role, as_list(before)) + as_list(entry)))
        return replace(self, **changes, columns=self.columns | added)

    def link(self, trees: pd.DataFrame, threshold: float | None = None) -> Surveys:
        """The surveys of tidy `trees`, such as some of this inventory's, under its design."""
        least = self.threshold if threshold is None else threshold
        with self._naming():
            return link_surveys(trees, threshold=least, **vars(self.design))

    def tidy(self) -> pd.DataFrame:
        """The tidy trees alone, as `read_trees` gives them."""
        with self._naming():
            return self._tree_list().settled()

    def inspect(self) -> Account:
        """Read as far as possible. What is open stands in the account; only a file without a table raises."""
        with self._naming():
            listed = self._tree_list()
            questions, trees, surveys = list(listed.found.questions), listed.trees, None
            if trees is not None and not is_age_table(trees, self.design):
                questions += _further(questions, self.design.questions(trees))
                try:
                    surveys = None if questions else self.link(trees)
                except InputError as error:
                    questions += getattr(error, "questions", [Question(str(error))])
            questions = [self._with_acres(question) for question in questions]
            return Account.of(listed, surveys, questions, self.design, self.threshold)

    def read(self) -> Reading:
        """The trees and their surveys. Raises one `InputError` for all that is open."""
        account = self.inspect()
        trees = account.settled()
        if account.surveys is None:
            with self._naming():
                raise QuestionError(self.design.questions(trees) or [_ages_only(account.name)])
        return Reading(trees, account.surveys, account)

    def _with_acres(self, question: Question) -> Question:
        """Where the diameters may be in inches, a bare plot's size may be in acres: one answer says both."""
        inches: dict[str, object] = {"diameter_unit": "in"}
        if all(choice.parameters != inches for choice in question.choices):
            return question
        sizes = [doubt.choices[0].parameters.get("plot_area") for doubt in self.design.us_numbers(True)]
        both = [
            Choice(f"If they are in inches, and one plot is {size}", inches | {"plot_area": size})
            for size in filter(None, sizes)
        ]
        return replace(question, choices=(*question.choices, *both))

    def _tree_list(self) -> reader.TreeList:
        if self.trees is None:
            raise InputError(f"{called('trees')} is not given. Give the file of the trees.")
        said = self.columns, self.diameter_unit, self.sheet, self.encoding, self.survey_years
        return reader.read_tree_list(
            self.trees, reader.options(*said, self.largest_diameter, self.species_codes)
        )

    def _naming(self) -> AbstractContextManager[None]:
        return renamed(self.names)


PARAMETERS = tuple(item.name for item in fields(Inventory) if item.name != "names")
ADDING = (*FATES, "marked", "omit", "unmeasured", "too_small", "fill_down", "ignore")


def as_list(entries: str | list[str]) -> list[str]:
    """What `columns` gives for one role, which may be a single entry."""
    return [entries] if isinstance(entries, str) else entries


def _further(asked: list[Question], of_design: list[Question]) -> list[Question]:
    """The questions about the design that those about the file do not make needless."""
    answers = str([choice.parameters for question in asked for choice in question.choices])
    may_give_design = "stems_per_" in answers or "plot_radius" in answers
    new = [one for one in of_design if not any(map(one.repeats, asked))]
    return [one for one in new if one.choices or not may_give_design]


def _ages_only(name: str) -> Question:
    return Question(
        f"{name} is a table of diameter by age, and describes no stand. If it lists the trees of a plot, give "
        f'{called("columns")} {{"age": "none"}}.'
    )
