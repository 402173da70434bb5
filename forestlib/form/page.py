"""The form: a choice of chapter above that chapter's sheet."""

import atexit
import shutil
import tempfile
from contextlib import suppress
from importlib import resources
from pathlib import Path

import ipywidgets as widgets

from forestlib.checks import InputError
from forestlib.form.fields import Field
from forestlib.form.parts import button, row, text
from forestlib.form.sheet import ChapterSheet
from forestlib.inputs.parameters import resolve
from forestlib.inputs.saved_runs import SavedRun
from forestlib.publish.chapters import Chapter, chapter_paths, find_book, load_chapter


class Form(widgets.VBox):
    """The form for `chapter`, with a choice of the book's others. Its files live in a folder of its own.

    Each chapter keeps its entries, its run and its report while another is shown.
    """

    def __init__(self, chapter: str) -> None:
        self._book, self._folder = find_book(), Path(tempfile.mkdtemp(prefix="fl"))
        self._sheets: dict[str, ChapterSheet] = {}
        atexit.register(self._discard)
        name = load_chapter(chapter, self._book).name
        self._chapters = {each: load_chapter(each, self._book) for each in chapter_paths(self._book)}
        titles = [(each.title, each.name) for each in self._chapters.values()]
        self._choice = widgets.Dropdown(description="Chapter", options=titles, value=name)
        self._choice.observe(lambda _: self._show(), "value")
        loader = widgets.FileUpload(description="Load parameters", icon="")
        loader.observe(lambda _: self._load(loader), "value")
        self._body, self._notice = widgets.VBox(), widgets.HTML().add_class("fl-loaded")
        style = resources.files("forestlib.form").joinpath("form.css").read_text(encoding="utf-8")
        top = row(self._choice, button("Load an example", self.example), loader).add_class("fl-top")
        super().__init__([widgets.HTML(f"<style>{style}</style>"), top, self._notice, self._body])
        self.add_class("fl-form")
        self._show()

    def _show(self) -> None:
        name = self._choice.value
        if name not in self._sheets:
            self._sheets[name] = ChapterSheet(self._chapters[name], self._folder / name, self._changed)
        self._body.children, self._notice.value = [self._sheets[name]], ""

    def _changed(self) -> None:
        """Tell the page whether a reload would lose anything."""
        filled = any(sheet.entries() for sheet in self._sheets.values())
        (self.add_class if filled else self.remove_class)("fl-filled")

    @property
    def _sheet(self) -> ChapterSheet:
        return self._sheets[self._choice.value]

    @property
    def chapter(self) -> Chapter:
        """The chapter that is shown."""
        return self._sheet.chapter

    @property
    def fields(self) -> dict[str, Field]:
        """Its fields, by their parameters' names."""
        return self._sheet.fields

    def values(self) -> dict[str, object]:
        """The values that were entered and pass the chapter's checks. The others get their messages."""
        return self._sheet.values()

    def example(self) -> None:
        """Go back to the defaults, with simulated plots if the chapter reads trees."""
        self._notice.value = ""
        self._sheet.example()

    def start(self) -> None:
        """Run the chapter, unless a field has a message."""
        self._sheet.start()

    def stop(self) -> None:
        """End the run, if there is one."""
        self._sheet.stop()

    def _load(self, loader: widgets.FileUpload) -> None:
        if files := loader.value:
            loader.value = ()
            self.load_parameters(files[0].content)

    def load_parameters(self, content: bytes) -> None:
        """Show the chapter of a parameter file, and fill its fields from the file's `content`."""
        path = self._folder / "parameters.yaml"
        path.write_bytes(content)
        try:
            saved = SavedRun.read(path)
            chapter = self._chapter_of(saved)
            resolve(chapter.parameters, saved.values)
        except InputError as error:
            self._notice.value = text(f"The parameters were not loaded. {error}", "fl-problem")
            return
        self._choice.value = chapter.name
        self._sheet.load(saved)
        doubt = (
            ""
            if saved.chapter
            else f" The file names no chapter, so check that “{chapter.title}” is the right one."
        )
        self._notice.value = text(f"The parameters are loaded.{doubt}", "fl-notice")

    def _chapter_of(self, saved: SavedRun) -> Chapter:
        """The chapter that a file names. If it names none: the one that is shown, or the first that it fits."""
        if saved.chapter:
            return load_chapter(saved.chapter, self._book)
        for chapter in self.chapter, *self._chapters.values():
            with suppress(InputError):
                resolve(chapter.parameters, saved.values)
                return chapter
        return self.chapter

    def _discard(self) -> None:
        for sheet in self._sheets.values():
            sheet.stop()
        shutil.rmtree(self._folder, ignore_errors=True)

    def close(self) -> None:
        """Stop any run, delete the uploads and the results, and take the form off the page."""
        self._discard()
        super().close()
