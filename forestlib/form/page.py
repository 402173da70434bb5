"""The form: a chapter, its fields, a run and its results."""

import atexit
import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from importlib import resources
from pathlib import Path

import ipywidgets as widgets

from forestlib import checks
from forestlib.checks import InputError
from forestlib.form.fields import Field, Fold, button, row, text
from forestlib.form.prices import price_table
from forestlib.form.results import results
from forestlib.form.running import Run
from forestlib.form.trees import read_back
from forestlib.inputs import inventory
from forestlib.inputs.inventory import Inventory
from forestlib.inputs.parameters import by_group, read_parameter_file, resolve
from forestlib.papers.simulated import mixed_plots
from forestlib.plan.management import GROUPS, terms_of
from forestlib.publish.chapters import chapter_paths, find_book, load_chapter


class Form(widgets.VBox):
    """The form for `chapter`, with a choice of the book's others. Its files live in a folder of its own."""

    def __init__(self, chapter: str) -> None:
        self._book, self._folder = find_book(), Path(tempfile.mkdtemp(prefix="fl"))
        self._run: Run | None = None
        self._filling = False
        atexit.register(self._discard)
        name = load_chapter(chapter, self._book).name
        titles = [(load_chapter(each, self._book).title, each) for each in chapter_paths(self._book)]
        choice = widgets.Dropdown(description="Chapter", options=titles, value=name)
        choice.observe(lambda _: self._choose(choice.value), "value")
        loader = widgets.FileUpload(description="Load parameters", icon="")
        loader.observe(lambda _: self._load(loader), "value")
        self._body, self._trees = widgets.VBox(), widgets.VBox().add_class("fl-read-back")
        self._status, self._results = widgets.HTML().add_class("fl-status"), widgets.HTML()
        self._start = button("Run", self.start, button_style="primary")
        self._stop = button("Stop", self.stop, disabled=True)
        style = resources.files("forestlib.form").joinpath("form.css").read_text(encoding="utf-8")
        top = row(choice, button("Load an example", self.example), loader).add_class("fl-top")
        parts = [top, self._body, row(self._start, self._stop), self._status, self._results]
        super().__init__([widgets.HTML(f"<style>{style}</style>"), *parts])
        self.add_class("fl-form")
        self._choose(name)

    def _choose(self, name: str) -> None:
        self.stop()
        self.chapter = load_chapter(name, self._book)
        self.fields = {
            name: Field(item, self._folder, self._changed) for name, item in self.chapter.parameters.items()
        }
        self._folds: dict[str, Fold] = {}
        parts: list[widgets.Widget] = []
        for title, items in by_group(self.chapter.parameters).items():
            group = [part for item in items for part in self._with_helpers(self.fields[item.name])]
            if parts:
                group = [Fold(title, *group)]
                self._folds |= {item.name: group[0] for item in items}
            parts += group
        self._body.children, self._trees.children = parts, []
        self._status.value = self._results.value = ""

    def _with_helpers(self, field: Field) -> list[widgets.Widget]:
        if field.parameter.is_path and field.parameter.name == "trees":
            return [field, self._trees]
        if field.parameter.is_path and field.parameter.name == "prices":
            return [field, price_table(field)]
        return [field]

    @contextmanager
    def _at_once(self) -> Iterator[None]:
        """Fill in several fields, and then check them and read the trees once."""
        self._filling = True
        try:
            yield
        finally:
            self._filling = False
            self._changed()

    def _changed(self, field: Field | None = None) -> None:
        if not self._filling:
            values = self.values()
            if field is None or field.parameter.name in inventory.PARAMETERS:
                self._read_trees(values)

    def values(self) -> dict[str, object]:
        """The values that were entered and pass the command's checks. The others get their messages."""
        values: dict[str, object] = {}
        for name, field in self.fields.items():
            try:
                if (given := field.given()) is not None:
                    self._check(name, values | {name: given})
                    values[name] = given
                field.message.value = ""
            except InputError as error:
                self._complain(name, str(error))
        return values

    def _check(self, name: str, values: Mapping[str, object]) -> None:
        read = resolve(self.chapter.parameters, values)
        if name == "interest" and isinstance(read[name], float):
            checks.interest(name, read[name])
        if "plan_harvest(" in self.chapter.source:
            for group in GROUPS:
                terms_of(group, read)
        if "trees" in self.fields and name in inventory.PARAMETERS:
            _ = Inventory.pick(read).design

    def _complain(self, name: str, message: str) -> None:
        self.fields[name].message.value = text(message, "fl-problem")
        if name in self._folds:
            self._folds[name].show()

    def _read_trees(self, values: Mapping[str, object]) -> None:
        self._trees.children = []
        if isinstance(values.get("trees"), Path):
            self._trees.children = [widgets.HTML(text("Reading the file…"))]
            labels = {name: f"“{field.label}”" for name, field in self.fields.items()}
            before = replace(Inventory.pick(values), names=labels)
            try:
                self._trees.children = read_back(before, lambda after: self._answer(before, after))
            except InputError as error:
                self._trees.children = [widgets.HTML(text(str(error), "fl-problem"))]

    def _answer(self, before: Inventory, after: Inventory) -> None:
        with self._at_once():
            for name in self.fields.keys() & inventory.PARAMETERS:
                if (value := getattr(after, name)) != getattr(before, name):
                    self.fields[name].fill(getattr(value, "text", value) or "")

    def example(self) -> None:
        """Go back to the defaults, with simulated plots if the chapter reads trees."""
        with self._at_once():
            for field in self.fields.values():
                field.clear()
            if {"trees", "plot_area"} <= self.fields.keys():
                self.fields["plot_area"].fill("0.1")
                plots = mixed_plots(plots=8, densities=(1, 2)).drop(columns="plot_area").astype({"year": int})
                self.fields["trees"].take({"simulated_plots.csv": plots.to_csv(index=False).encode()})
        self._status.value = text("The example is filled in. Press Run.")

    def _load(self, loader: widgets.FileUpload) -> None:
        if files := loader.value:
            loader.value = ()
            self.load_parameters(files[0].content)

    def load_parameters(self, content: bytes) -> None:
        """Fill the fields from the `content` of a parameter file."""
        path = self._folder / "parameters.yaml"
        path.write_bytes(content)
        try:
            given = read_parameter_file(path)
            resolve(self.chapter.parameters, given)
        except InputError as error:
            self._status.value = text(f"The parameters were not loaded. {error}", "fl-problem")
            return
        with self._at_once():
            for name, field in self.fields.items():
                field.fill(given[name]) if name in given else field.clear()
        self._status.value = text("The parameters are loaded.")

    def start(self) -> None:
        """Run the chapter, unless a field has a message."""
        values = self.values()
        if wrong := [field.label for field in self.fields.values() if field.message.value]:
            self._status.value = text(f"Correct this first: {', '.join(wrong)}.", "fl-problem")
            return
        self._start.disabled, self._stop.disabled, self._results.value = True, False, ""
        self._heard("Starting")
        self._run = Run(self.chapter, values, self._folder / ".run", self._heard, self._ended)

    def stop(self) -> None:
        """End the run, if there is one."""
        if self._run:
            self._run.stop()

    def _heard(self, stage: str) -> None:
        self._status.value = (
            f'<progress aria-label="Running"></progress><div role="status">{text(stage + "…")}</div>'
        )

    def _ended(self, run: Run, problem: str) -> None:
        if run.stopped:
            self._status.value = text("Stopped. All that you entered is still here.")
        elif problem:
            self._status.value = text(problem, "fl-problem")
            if (name := re.split(r"\W", problem)[0]) in self.fields:
                self._complain(name, problem)
        else:
            self._results.value = results(run, self.chapter.name)
            self._status.value = text("The report is ready.")
        self._run, self._start.disabled, self._stop.disabled = None, False, True

    def _discard(self) -> None:
        self.stop()
        shutil.rmtree(self._folder, ignore_errors=True)

    def close(self) -> None:
        """Stop any run, delete the uploads and the results, and take the form off the page."""
        self._discard()
        super().close()
