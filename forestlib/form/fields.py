"""One parameter as a label, a control, a hint and a message."""

import hashlib
import json
import re
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path

import ipywidgets as widgets

from forestlib.checks import InputError
from forestlib.form.parts import button, row, text
from forestlib.form.us_units import default_in, unit_in, with_unit
from forestlib.inputs.parameters import Parameter, as_written
from forestlib.treelist.source import side_files
from forestlib.wording import listing

LARGEST = 100_000_000  # bytes of one upload
# Where the field's own term is not the parameter's name.
_LABELS = {
    "interest": "Discount rate",
    "threshold": "Calliper threshold",
    "cycle": "Cutting cycle",
    "land_value": "Land expectation value",
}


class Field(widgets.VBox):
    """A parameter's field. Left empty, it keeps the default."""

    def __init__(self, parameter: Parameter, folder: Path, changed: Callable[["Field"], None]) -> None:
        self.parameter, self._folder, self._changed = parameter, folder / parameter.name, changed
        self.label = _LABELS.get(parameter.name) or parameter.name.replace("_", " ").capitalize()
        self.is_folder = parameter.is_path and "folder" in parameter.meaning
        self.files: list[Path] = []
        self.digest = ""  # of the files' content
        self.generated = False  # whether the form wrote them, so that the user has no copy
        self.by_hand = False  # whether the user typed the value
        self._refusal, self._unit = "", parameter.unit
        self.control, self.message, self._chosen = self._control(), widgets.HTML(), widgets.HTML()
        self.choices = widgets.VBox()
        self.control.observe(lambda _: self._typed(), "value")
        meaning = parameter.meaning.removesuffix(f" ({parameter.unit})").replace("_", " ")
        meaning = re.sub(r"; (?i:none|empty)(:| is)", ". If empty:", meaning)
        self._meaning, self._hint = meaning[:1].upper() + meaning[1:], widgets.HTML()
        super().__init__([*self._controls(), self._hint, self.message, self.choices])
        self.add_class("fl-field").add_class(f"fl-{parameter.name}")
        self.show_in("metric")

    def _control(self) -> widgets.Widget:
        item, default = self.parameter, as_written(self.parameter.default)
        choices = ("yes", "no") if item.kind.startswith("bool") else item.choices
        if not choices:
            return widgets.Text(continuous_update=False)
        unset = {"none": "not set", "True": "yes", "False": "no"}.get(default, default)
        return widgets.Dropdown(options=[(unset, ""), *((c, c) for c in choices if c != unset)])

    def _controls(self) -> list[widgets.Widget]:
        if not self.parameter.is_path:
            return [self.control]
        # An inventory may have tables of its plots beside that of its trees.
        several = self.is_folder or self.parameter.name == "trees"
        upload = widgets.FileUpload(
            description="Choose files" if self.is_folder else "Choose a file", icon="", multiple=several
        )
        upload.tooltip = f"{self.label}: upload up to {LARGEST // 10**6} MB"
        upload.observe(lambda _: self._uploaded(upload), "value")
        self._remove = button("Remove", lambda: self.take({}), layout={"display": "none"})
        # A field never takes a path: beside the upload there is only a number or a choice.
        if "float" in self.parameter.kind or self.parameter.choices:
            return [row(self.control, upload, self._chosen, self._remove)]
        return [widgets.HTML(text(self.label, "fl-label")), row(upload, self._chosen, self._remove)]

    def show_in(self, system: str) -> None:
        """Label the field in that `system` of units. A number that is there keeps its meaning, and shows its unit."""
        metric, before, by_hand = self.parameter.unit, self._unit, self.by_hand
        self._unit = unit_in(system, metric)
        self.control.description = f"{self.label} ({self._unit})" if metric else self.label
        meaning = self._meaning.replace("hectare", "acre") if system == "us" else self._meaning
        self._hint.value = text(meaning, "fl-hint")
        if isinstance(self.control, widgets.Text):
            default = as_written(self.parameter.default).removeprefix("none")
            self.control.placeholder = default_in(self._unit, metric, default)
            if self._unit != before:
                self.control.value = with_unit(self.control.value.strip(), before)
                self.by_hand = by_hand

    def _uploaded(self, upload: widgets.FileUpload) -> None:
        if files := upload.value:
            upload.value = ()  # so that the same file can come again
            if too_large := [file for file in files if file.size > LARGEST]:
                self.refuse(
                    f"{too_large[0].name} has {too_large[0].size / 1e6:,.0f} MB, and the form takes up to "
                    f"{LARGEST // 10**6} MB. Save only the columns that are needed, or use the command forestlib run."
                )
            else:
                self.take({file.name: file.content for file in files})

    def take(self, files: Mapping[str, bytes], generated: bool = False) -> None:
        """Keep `files`, in place of any earlier ones and of what was typed."""
        self._store(files, generated)
        self.control.value = ""
        self._changed(self)

    def _store(self, files: Mapping[str, bytes], generated: bool = False) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)
        self._folder.mkdir(parents=True)
        names = list(map(_safe_name, files))
        self.files, self._refusal = [self._folder / name for name in names], ""
        for path, content in zip(self.files, files.values(), strict=True):
            path.write_bytes(content)
        self.digest = "".join(sorted(hashlib.sha256(content).hexdigest() for content in files.values()))
        self.generated = generated and bool(files)
        self._chosen.value = text(", ".join(names))
        self._remove.layout.display = None if files else "none"

    def _typed(self) -> None:
        self._refusal, self.by_hand = "", True
        if self.files and self.control.value:
            self._store({})
        self._changed(self)

    def refuse(self, why: str) -> None:
        """Hold that against the field until it is filled in again."""
        self._refusal = why
        self._changed(self)

    def fill(self, value: object) -> None:
        """Enter `value`, as a parameter file or an answer gives it: bare numbers are metric. Files are uploaded."""
        written = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        meant = self.parameter.read(value)
        if self.parameter.names_file(meant):
            self._expect(Path(meant).name)
            return
        if self.files:
            self.take({})
        if isinstance(self.control, widgets.Dropdown):
            word = {True: "yes", False: "no"}.get(meant, meant)
            self.control.value = word if word in dict(self.control.options).values() else ""
        else:
            metric = self.parameter.unit
            self.control.value = written if self._unit == metric else with_unit(written, metric)
        self.by_hand = False

    def _expect(self, name: str) -> None:
        """Ask for the file that the parameters name, unless it is here."""
        there = self.is_folder or name in [path.name for path in self.files]
        if self.generated or not (self.files and there):
            self.take({})
            if self.is_folder:
                self.refuse("The parameters name a folder of tables. Choose all its files here.")
            else:
                self.refuse(f"The parameters name {name}. Choose that file here.")

    def clear(self) -> None:
        """Go back to the default."""
        self.control.value, self._refusal = "", ""
        if self.parameter.is_path:
            self.take({})

    def given(self) -> str | Path | None:
        """What was entered; None if nothing was. Raises `InputError` if the command would refuse it."""
        if self._refusal:
            raise InputError(self._refusal)
        if self.files:
            return self._folder if self.is_folder else _main_file(self.files)
        if not (typed := self.control.value.strip()):
            return None
        if self._unit != self.parameter.unit:
            typed = with_unit(typed, self._unit)
        if self.parameter.names_file(self.parameter.read(typed)):
            raise InputError(f"{typed!r} is no number. Type one, or choose a file.")
        return typed


def _safe_name(name: str) -> str:
    plain = re.sub(r'[\x00-\x1f/\\:*?"<>|]', "_", name)
    return plain.encode(errors="replace")[-150:].decode(errors="ignore").lstrip(".") or "file"


def _main_file(files: list[Path]) -> Path:
    """The one of `files` that holds the trees. Any others must be its inventory's tables of plots."""
    for path in files:
        if len(side_files(path)) == len(files) - 1:
            return path
    raise InputError(
        f"Only one of {listing(path.name for path in files)} could be read. Choose one, or put all the trees into "
        "one table, with a column plot. An inventory's own tables of plots must be named alike, as RI_PLOT.csv is "
        "for RI_TREE.csv."
    )
