"""One parameter as a label, a control, a hint and a message."""

import html
import json
import re
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path

import ipywidgets as widgets

from forestlib.checks import InputError
from forestlib.inputs.parameters import Parameter, as_written
from forestlib.treelist.source import side_files
from forestlib.wording import listing

LARGEST = 100_000_000  # bytes of one upload


def text(words: str, look: str = "") -> str:
    """Markup in which `words` can only be text. The `look` "fl-problem" is also read out as an alert."""
    role = ' role="alert"' if look == "fl-problem" else ""
    return f'<div class="mathjax_ignore {look}"{role}>{html.escape(words)}</div>' if words else ""


def button(label: str, action: Callable[[], object], **style: object) -> widgets.Button:
    """A button that does `action`."""
    control = widgets.Button(description=label, **style)
    control.on_click(lambda _: action())
    return control


def row(*children: widgets.Widget) -> widgets.HBox:
    """The `children` side by side, as far as they fit."""
    return widgets.HBox(children).add_class("fl-row")


class Fold(widgets.VBox):
    """Content behind a button. An accordion cannot be opened by keyboard."""

    def __init__(self, title: str, *children: widgets.Widget) -> None:
        self._title, self._content = title, widgets.VBox(children)
        self._button = button("", lambda: self.show(self._content.layout.display == "none"))
        super().__init__([self._button.add_class("fl-fold"), self._content])
        self.show(False)

    def show(self, shown: bool = True) -> None:
        """Open or close it."""
        self._content.layout.display = None if shown else "none"
        self._button.description = f"{'▾' if shown else '▸'} {self._title}"


class Field(widgets.VBox):
    """A parameter's field. Left empty, it keeps the default."""

    def __init__(self, parameter: Parameter, folder: Path, changed: Callable[["Field"], None]) -> None:
        self.parameter, self._folder, self._changed = parameter, folder / parameter.name, changed
        self.files: list[Path] = []
        self._refusal, self._is_folder = "", "folder" in parameter.meaning
        self.label = parameter.name.replace("_", " ").capitalize()
        self.control, self.message, self._chosen = self._control(), widgets.HTML(), widgets.HTML()
        self.control.observe(lambda _: self._typed(), "value")
        meaning = parameter.meaning.removesuffix(f" ({parameter.unit})").replace("_", " ")
        meaning = re.sub(r"; (none|empty):", ". If empty:", meaning)
        hint = widgets.HTML(text(meaning[:1].upper() + meaning[1:], "fl-hint"))
        super().__init__([*self._controls(), hint, self.message])
        self.add_class("fl-field").add_class(f"fl-{parameter.name}")

    def _control(self) -> widgets.Widget:
        item, default = self.parameter, as_written(self.parameter.default)
        label = f"{self.label} ({item.unit})" if item.unit else self.label
        choices = ("yes", "no") if item.kind.startswith("bool") else item.choices
        if not choices:
            return widgets.Text(
                description=label, placeholder=default.removeprefix("none"), continuous_update=False
            )
        unset = {"none": "not set", "True": "yes", "False": "no"}.get(default, default)
        return widgets.Dropdown(
            description=label, options=[(unset, ""), *((c, c) for c in choices if c != unset)]
        )

    def _controls(self) -> list[widgets.Widget]:
        if not self.parameter.is_path:
            return [self.control]
        # An inventory may have tables of its plots beside that of its trees.
        several = self._is_folder or self.parameter.name == "trees"
        upload = widgets.FileUpload(
            description="Choose files" if self._is_folder else "Choose a file", icon="", multiple=several
        )
        upload.tooltip = f"{self.label}: upload up to {LARGEST // 10**6} MB"
        upload.observe(lambda _: self._uploaded(upload), "value")
        self._remove = button("Remove", lambda: self.take({}), layout={"display": "none"})
        # A field never takes a path: beside the upload there is only a number or a choice.
        if "float" in self.parameter.kind or self.parameter.choices:
            return [row(self.control, upload, self._chosen, self._remove)]
        return [widgets.HTML(text(self.label, "fl-label")), row(upload, self._chosen, self._remove)]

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

    def take(self, files: Mapping[str, bytes]) -> None:
        """Keep `files`, in place of any earlier ones and of what was typed."""
        self.control.value = ""
        self._store(files)
        self._changed(self)

    def _store(self, files: Mapping[str, bytes]) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)
        self._folder.mkdir()
        names = list(map(_safe_name, files))
        self.files, self._refusal = [self._folder / name for name in names], ""
        for path, content in zip(self.files, files.values(), strict=True):
            path.write_bytes(content)
        self._chosen.value = text(", ".join(names))
        self._remove.layout.display = None if files else "none"

    def _typed(self) -> None:
        self._refusal = ""
        if self.files and self.control.value:
            self._store({})
        self._changed(self)

    def refuse(self, why: str) -> None:
        """Hold that against the field until it is filled in again."""
        self._refusal = why
        self._changed(self)

    def fill(self, value: object) -> None:
        """Enter `value`, as a parameter file or an answer gives it. A file has to be uploaded."""
        written = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        meant = self.parameter.read(value)
        if self.parameter.names_file(meant):
            if Path(meant).name not in [path.name for path in self.files]:
                self.take({})
                self.refuse(f"The parameters name {Path(meant).name}. Choose that file here.")
        elif isinstance(self.control, widgets.Dropdown):
            word = {True: "yes", False: "no"}.get(meant, meant)
            self.control.value = word if word in dict(self.control.options).values() else ""
        else:
            self.control.value = written

    def clear(self) -> None:
        """Go back to the default."""
        self.control.value = ""
        if self.parameter.is_path:
            self.take({})

    def given(self) -> str | Path | None:
        """What was entered; None if nothing was. Raises `InputError` if the command would refuse it."""
        if self._refusal:
            raise InputError(self._refusal)
        if self.files:
            return self._folder if self._is_folder else _main_file(self.files)
        if not (typed := self.control.value.strip()):
            return None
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
