"""Where the book is, and which chapters it has."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
import yaml

from forestlib import checks
from forestlib.checks import InputError
from forestlib.inputs.parameters import Parameter, declared
from forestlib.tables.encodings import read_text

_PACKAGE = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class Chapter:
    """A chapter's name and the text of its notebook: all that another machine needs to run it."""

    name: str
    source: str

    def notebook(self) -> nbformat.NotebookNode:
        """A fresh copy of the notebook."""
        try:
            return nbformat.reads(self.source, as_version=4)
        except (ValueError, AttributeError, nbformat.ValidationError):
            raise InputError(
                f"{self.name}.ipynb is not a valid notebook. Restore it, or save it from Jupyter."
            ) from None

    def without_lesson(self) -> "Chapter":
        """The chapter without its cells tagged ``lesson``, which its report neither shows nor needs."""
        notebook = self.notebook()
        kept = [cell for cell in notebook.cells if "lesson" not in cell.metadata.get("tags", [])]
        if len(kept) == len(notebook.cells):
            return self
        notebook.cells = kept
        return Chapter(self.name, nbformat.writes(notebook))

    @property
    def title(self) -> str:
        """The first heading."""
        return first_heading(self.notebook()) or self.name

    @property
    def parameters(self) -> dict[str, Parameter]:
        """What the cell tagged ``parameters`` declares."""
        cells = [cell.source for cell in self.notebook().cells if is_parameters(cell)]
        try:
            return declared("\n".join(cells))
        except SyntaxError as error:
            raise InputError(
                f"Line {error.lineno} of the parameters cell of {self.name} is not valid Python: {error.msg}. "
                "Write it as `name: type = default`."
            ) from None


def first_heading(notebook: nbformat.NotebookNode) -> str:
    """The text of the first heading; empty if there is none."""
    lines = (line for cell in notebook.cells for line in cell.source.splitlines())
    return next((line[2:] for line in lines if line.startswith("# ")), "")


def is_parameters(cell: nbformat.NotebookNode) -> bool:
    """Whether `cell` declares a notebook's parameters."""
    return "parameters" in cell.metadata.get("tags", [])


def installed_book() -> Path:
    """The book that came with the package: inside it in a wheel, around it in a clone."""
    return _PACKAGE / "_book" if (_PACKAGE / "_book").is_dir() else _PACKAGE.parent


def find_book() -> Path:
    """The copy of the book that the current folder lies in, or else the installed one."""
    for folder in Path.cwd(), *Path.cwd().parents:
        config = folder / "_config.yml"
        if (folder / "_toc.yml").is_file() and config.is_file() and b"forestlib" in config.read_bytes():
            return folder
    return installed_book()


def read_settings(path: Path, loader: type = yaml.SafeLoader) -> Any:
    """The content of a book's ``_config.yml`` or ``_toc.yml``."""
    try:
        return yaml.load(read_text(path), loader)
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML. Correct it:\n{error}") from None


def contents(book: Path) -> dict[str, Path]:
    """The notebooks in the book's table of contents, in its order, by name."""
    entries = listed_files(read_settings(book / "_toc.yml"))
    paths = [book / f"{entry.removesuffix('.ipynb')}.ipynb" for entry in entries]
    return {path.stem: path for path in paths if path.is_file()}


def chapter_paths(book: Path) -> dict[str, Path]:
    """Every notebook that can be run: those of the contents, then any others beside them."""
    return contents(book) | {path.stem: path for path in sorted(book.glob("notebooks/*.ipynb"))}


def load_chapter(name: str, book: Path | None = None) -> Chapter:
    """The chapter called `name`. A misspelt name is refused, with the nearest one."""
    paths = chapter_paths(book or find_book())
    name = checks.choice("chapter", name.removesuffix(".ipynb"), paths)
    return Chapter(name, read_text(paths[name]))


def listed_files(entry: object) -> list[str]:
    """The pages that a table of contents, or a part of one, lists, in their order."""
    if isinstance(entry, dict):
        own = [str(entry[key]) for key in ("root", "file") if key in entry]
        return own + listed_files(list(entry.values()))
    return [name for item in entry for name in listed_files(item)] if isinstance(entry, list) else []
