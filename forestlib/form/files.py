"""A file of trees in the form: the fields that say how it is read, and its read-back."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import ipywidgets as widgets

from forestlib.checks import InputError
from forestlib.form.fields import Field
from forestlib.form.parts import text
from forestlib.form.trees import read_back
from forestlib.inputs.account import Account
from forestlib.inputs.inventory import PARAMETERS, Inventory
from forestlib.wording import listing

# Each parameter that takes a file of trees, with the prefix of those that describe that file.
PREFIXES = {"trees": "", "growth_from": "growth_", "ages": "ages_"}
_ALSO = {"trees": ("stand", "stand_name", "species_labels", "measured_in"), "growth_from": ("species_pairs",)}
_IN_SIGHT = (
    "plot_area",
    "basal_area_factor",
    "stand_name",
)  # what the user typed there stays for the next file


class TreeFile(widgets.VBox):
    """The read-back of the file in the field `name`. An answer in it is handed to `enter`, as values of fields."""

    def __init__(
        self, name: str, fields: Mapping[str, Field], enter: Callable[[dict[str, object]], None]
    ) -> None:
        super().__init__()
        self.field, self._all, self._enter = fields[name], fields, enter
        own = {each: PREFIXES[name] + each for each in PARAMETERS[1:]}
        self._fields = {each: fields[called] for each, called in own.items() if called in fields}
        self.account: Account | None = None
        self.unreadable = False
        self._described = ""  # the digest of the file that the fields describe
        self._notice = ""
        self.add_class("fl-read-back" if name == "trees" else "fl-second-file")

    def start_afresh(self) -> None:
        """Take what the fields hold as a description of the next file, too."""
        self._described, self._notice = self.field.digest, ""

    def forget_the_last_file(self) -> None:
        """If another file has come, clear what was said of the one before."""
        if self.field.digest in ("", self._described):
            return
        self._notice = ""
        if self._described:
            others = [
                self._all[name] for name in _ALSO.get(self.field.parameter.name, ()) if name in self._all
            ]
            said = [field for field in [*self._fields.values(), *others] if field.control.value]
            kept = [field for field in said if field.by_hand and field.parameter.name in _IN_SIGHT]
            cleared = [field for field in said if field not in kept]
            for field in cleared:
                field.clear()
            for verb, fields in ("Cleared", cleared), ("Kept", kept):
                if fields:
                    self._notice += f"{verb} from the last file: {listing(field.label for field in fields)}. "
        self._described = self.field.digest

    def read(self, values: Mapping[str, object]) -> None:
        """Show how the file is read with these `values` of the form's fields."""
        self.children, self.account, self.unreadable = [], None, False
        path = values.get(self.field.parameter.name)
        if not isinstance(path, Path):
            return
        self.children = [widgets.HTML(text("Reading the file…"))]
        notice = widgets.HTML(text(self._notice, "fl-notice"))
        try:
            before, self.account = self._inspect(path, values)
        except InputError as error:
            self.children, self.unreadable = [notice, widgets.HTML(text(str(error), "fl-problem"))], True
        else:
            self.children = [
                notice,
                *read_back(before, self.account, lambda after: self._answer(before, after)),
            ]

    def _inspect(self, path: Path, values: Mapping[str, object]) -> tuple[Inventory, Account]:
        names = {each: field.parameter.name for each, field in self._fields.items()}
        given = {each: values[name] for each, name in names.items() if name in values}
        labels = {each: f"“{field.label}”" for each, field in self._fields.items()}
        inventory = replace(Inventory.pick(given | {"trees": path}), names=labels)
        account = inventory.inspect()
        if (
            self.field.parameter.name == "growth_from"
            and account.surveys is None
            and not inventory.has_design
        ):
            inventory = replace(inventory, **vars(Inventory.pick(values).design))  # as a plan does
            account = inventory.inspect()
        return inventory, account

    def _answer(self, before: Inventory, after: Inventory) -> None:
        changed = {
            each: getattr(after, each)
            for each in self._fields
            if getattr(after, each) != getattr(before, each)
        }
        typed = {each: getattr(value, "text", value) or "" for each, value in changed.items()}
        self._enter({self._fields[each].parameter.name: value for each, value in typed.items()})

    def depends_on(self, name: str) -> bool:
        """Whether the read-back changes with the parameter `name`."""
        own = [field.parameter.name for field in (self.field, *self._fields.values())]
        return name in (*own, "units", "plot_area", "basal_area_factor")

    @property
    def asked_fields(self) -> list[str]:
        """The parameters whose value would answer a question that has stopped the reading."""
        questions = self.account.questions if self.account and self.account.stopped else ()
        asked = [each for question in questions for each in question.fields[:1] if each in self._fields]
        return [self._fields[each].parameter.name for each in asked]
