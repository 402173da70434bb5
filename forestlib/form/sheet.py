"""One chapter in the form: its fields, its run and its results."""

import csv
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import ipywidgets as widgets

from forestlib.checks import InputError
from forestlib.form.checking import ChapterChecks, in_labels
from forestlib.form.fields import Field
from forestlib.form.files import PREFIXES, TreeFile
from forestlib.form.grids import GRIDS, Grid, table_file
from forestlib.form.parts import Fold, answers, button, link, row, text
from forestlib.form.results import results
from forestlib.form.running import Run
from forestlib.inputs.cruise_workbook import blank_workbook, file_name
from forestlib.inputs.parameters import by_group
from forestlib.inputs.price_units import BOARDS, MEASURES, Selling
from forestlib.inputs.saved_runs import SavedRun
from forestlib.papers.simulated import mixed_plots
from forestlib.publish.chapters import Chapter
from forestlib.treelist.questions import Choice, QuestionError
from forestlib.units import SYSTEMS, Units

EXAMPLE = "simulated_plots.csv"
_OF_PRICES = ("price_unit", "log_rule")


class ChapterSheet(widgets.VBox):
    """The fields of `chapter`, whose files live in `folder`. It calls `changed` when an entry has."""

    def __init__(self, chapter: Chapter, folder: Path, changed: Callable[[], None]) -> None:
        self.chapter, self._folder, self._tell = chapter, folder, changed
        self._checks = ChapterChecks(chapter)
        self._run: Run | None = None
        self._reported: object = None  # the entries that the report was made from
        self._filling, self._system = False, "metric"
        self.fields = {name: Field(item, folder, self._changed) for name, item in chapter.parameters.items()}
        files = [name for name, field in self.fields.items() if field.parameter.is_path]
        self._files = {name: TreeFile(name, self.fields, self._enter) for name in files if name in PREFIXES}
        self._grids = {name: Grid(self.fields[name]) for name in files if name in GRIDS}
        self._basis = widgets.HTML().add_class("fl-basis")
        self._folds: dict[str, Fold] = {}
        self.status, self._results = widgets.HTML().add_class("fl-status"), widgets.HTML()
        self._outdated = widgets.HTML()
        self._start = button("Run", self.start, button_style="primary")
        self._stop = button("Stop", self.stop, disabled=True)
        ending = [row(self._start, self._stop), self.status, self._outdated, self._results]
        super().__init__([*self._groups(), *ending])
        self._changed()

    def _groups(self) -> list[widgets.Widget]:
        """The first group of fields, and the others folded. The units come first, since the labels follow them."""
        moved = ["units", *(_OF_PRICES if "prices" in self._grids else ())]
        groups: list[widgets.Widget] = []
        for title, items in by_group(self.chapter.parameters).items():
            names = [item.name for item in items if item.name not in moved]
            parts = [part for name in names for part in self._with_helpers(name)]
            if groups:
                parts = [Fold(title, *parts)] if parts else []
                self._folds |= dict.fromkeys(names, parts[0])
            groups += parts
        return [self.fields["units"], *groups] if "units" in self.fields else groups

    def _with_helpers(self, name: str) -> list[widgets.Widget]:
        parts = [self.fields[name]]
        if name == "trees" and name in self._files:
            labels = {"metric": "Blank cruise workbook, metric", "us": "The same in US units"}
            links = [link(label, file_name(units), blank_workbook(units)) for units, label in labels.items()]
            parts.append(widgets.HTML(f'<div class="fl-downloads fl-blank">{" ".join(links)}</div>'))
        if name == "prices" and name in self._grids:
            parts += [row(*(self.fields[each] for each in _OF_PRICES if each in self.fields)), self._basis]
        return parts + [helpers[name] for helpers in (self._files, self._grids) if name in helpers]

    @contextmanager
    def _at_once(self) -> Iterator[None]:
        """Change several fields, and then check them and read the files once."""
        self._filling = True
        try:
            yield
        finally:
            self._filling = False
        self._changed()

    def _changed(self, field: Field | None = None) -> None:
        """Follow a change of one `field`, or of any."""
        if self._filling:
            return
        self._filling = True  # what follows may change further fields
        try:
            self._settle()
        finally:
            self._filling = False
        values = self.values()
        with Units(self._system).in_use():
            for file in self._files.values():
                if field is None or file.depends_on(field.parameter.name):
                    file.read(values)
                    for name in self._folds.keys() & file.asked_fields:
                        self._folds[name].show()
        self._say_basis(values)
        self._mark_report()
        self._tell()

    def _settle(self) -> None:
        """Bring the labels, the tables and the answers about files into line with the fields."""
        chosen = self.fields["units"].control.value if "units" in self.fields else ""
        self._system = chosen if chosen in SYSTEMS else "metric"
        for field in self.fields.values():
            field.show_in(self._system)
        for grid in self._grids.values():
            grid.show_in(self._system)
            grid.follow()
        for file in self._files.values():
            file.forget_the_last_file()

    def _enter(self, values: Mapping[str, object]) -> None:
        with self._at_once():
            for name, value in values.items():
                self.fields[name].fill(value)

    def values(self) -> dict[str, object]:
        """The values that were entered and pass the chapter's checks. The others get their messages."""
        values: dict[str, object] = {}
        errors: dict[str, InputError] = {}
        for name, field in self.fields.items():
            try:
                if (given := field.given()) is not None:
                    values[name] = given
            except InputError as error:
                errors[name] = error
        errors |= self._checks.complaints(values)
        for name in self.fields:
            self._complain(name, errors.get(name))
        return {name: value for name, value in values.items() if name not in errors}

    def _worded(self, message: str) -> str:
        return in_labels(message, {name: field.label for name, field in self.fields.items()})

    def _complain(self, name: str, error: InputError | None) -> None:
        """Show the field's `error`, with buttons if it is a question, or take its message away."""
        field, question = self.fields[name], error.questions[0] if isinstance(error, QuestionError) else None
        said = question.text if question else str(error or "")
        if name in self._grids:
            said = self._grids[name].with_row_numbers(said)
        message = text(self._worded(said), "fl-problem")
        if message != field.message.value:
            field.message.value = message
            field.choices.children = [answers(question, self._choose)] if question else []
        if error and name in self._folds:
            self._folds[name].show()

    def _choose(self, choice: Choice) -> None:
        self._enter({name: value for name, value in choice.parameters.items() if name in self.fields})

    def _say_basis(self, values: Mapping[str, object]) -> None:
        """Say beside the prices what a bare one is for."""
        unit, rule = (str(self.fields[name].control.value) if name in values else None for name in _OF_PRICES)
        self._basis.value = ""
        with suppress(InputError):  # board feet without their rule have a message of their own
            measure = Selling(self._system, rule, unit).measure("", "")
            scale = f", by the {rule.title()} rule" if rule and measure in (BOARDS, "bf") else ""
            words = (
                f"A price that names no unit is for one {MEASURES[measure].name} of standing timber{scale}."
            )
            self._basis.value = text(words, "fl-label")

    def entries(self) -> dict[str, str]:
        """What each field holds, if anything."""
        held = {name: field.digest or field.control.value.strip() for name, field in self.fields.items()}
        return {name: entry for name, entry in held.items() if entry}

    def _mark_report(self) -> None:
        """Say whether the report still belongs to the entries."""
        if self._results.value:
            current = self._reported == self.entries()
            warning = "The entries have changed since the report below was made. Press Run to make a new one."
            self._outdated.value = text("" if current else warning, "fl-problem")
            self.status.value = text("The report is ready." if current else "")

    def example(self) -> None:
        """Go back to the defaults, with simulated plots if the chapter reads the trees of one stand."""
        values, files = {}, {}
        if {"trees", "plot_area"} <= self.fields.keys() and "plan_property(" not in self.chapter.source:
            plots = mixed_plots(plots=8, densities=(1, 2)).drop(columns="plot_area").astype({"year": int})
            values = {"trees": EXAMPLE, "plot_area": "0.1 ha", "stand_name": "A simulated stand"}
            files = {EXAMPLE: plots.to_csv(index=False, lineterminator="\n")}
        self.load(SavedRun(self.chapter.name, {n: v for n, v in values.items() if n in self.fields}, files))
        self.status.value = text("The example is filled in. Press Run.")

    def load(self, saved: SavedRun) -> None:
        """Enter the values of a `saved` run, in place of all others."""
        with self._at_once():
            for grid in self._grids.values():
                grid.fill([])
            for name, field in self.fields.items():
                if name not in saved.values or not field.files:
                    field.clear()
            if "units" in saved.values:
                self.fields["units"].fill(saved.values["units"])
            self._settle()
            for name, value in saved.values.items():
                self._load_one(self.fields[name], value, saved.files)
            for file in self._files.values():
                file.start_afresh()

    def _load_one(self, field: Field, value: object, files: Mapping[str, str]) -> None:
        """A table that the parameters hold goes into the field's grid, or else into a file."""
        grid = self._grids.get(field.parameter.name)
        if field.parameter.is_path and isinstance(value, str) and value in files:
            rows, tables = list(csv.DictReader(files[value].splitlines())), {value: files[value].encode()}
        elif grid and isinstance(value, list) and all(isinstance(each, dict) for each in value):
            rows, header = value, list(dict.fromkeys(name for each in value for name in each))
            tables = table_file(field, header, [[each.get(name, "") for name in header] for each in rows])
        else:
            field.fill(value)
            return
        if grid and grid.fits(rows):
            grid.fill(rows)
        else:
            field.take(tables, generated=True)
        if field.parameter.name in self._folds:
            self._folds[field.parameter.name].show()

    def start(self) -> None:
        """Run the chapter, unless it is running, a field has a message or the trees cannot be read."""
        if self._run:
            return
        values, trees = self.values(), self._files.get("trees")
        if wrong := [field.label for field in self.fields.values() if field.message.value]:
            self.status.value = text(f"Correct this first: {', '.join(wrong)}.", "fl-problem")
        elif trees and (trees.unreadable or trees.account and trees.account.stopped):
            self.status.value = text(
                "The trees cannot be read yet. See “How the file is read”, above.", "fl-problem"
            )
        else:
            self._start.disabled, self._stop.disabled = True, False
            self._results.value = self._outdated.value = ""
            self._reported = self.entries()
            self._heard("Starting")
            self._run = Run(
                self.chapter, values, self.fields, self._folder / ".run", self._heard, self._ended
            )

    def stop(self) -> None:
        """End the run, if there is one."""
        if self._run:
            self._run.stop()

    def _heard(self, stage: str) -> None:
        self.status.value = (
            f'<progress aria-label="Running"></progress><div role="status">{text(stage + "…")}</div>'
        )

    def _ended(self, run: Run, problem: str) -> None:
        if run.stopped:
            self.status.value = text("Stopped. All that you entered is still here.")
        elif problem:
            self.status.value = text(self._worded(problem), "fl-problem")
            if (name := re.split(r"\W", problem)[0]) in self.fields:
                self._complain(name, InputError(problem))
        else:
            self._results.value = results(run, self.chapter.name)
            self._mark_report()
        self._run, self._start.disabled, self._stop.disabled = None, False, True
