"""Opening a notebook away from the book: the repository's addresses, and the cell that installs forestlib."""

import json
import os
import re
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from urllib.parse import quote

import yaml

from forestlib.checks import InputError
from forestlib.publish.chapters import read_settings

INSTALL = "forestlib-install"
_TITLE = "# Where forestlib is missing, as in Colab, this installs it and changes no other package."
# With its dependencies, pip would replace the IPython and ipykernel that are running the notebook. Colab has all
# that a notebook imports, but for the two packages named here, which need nothing that it lacks.
_CELL = """\
{title}
if not __import__("importlib.util").util.find_spec("forestlib"):
    import importlib
    import subprocess
    import sys

    _packages = [{source}, "python-calamine", "loky"]
    subprocess.check_call([sys.executable, "-m", "pip", "install", "-q", "--no-deps", *_packages])
    importlib.invalidate_caches()"""
_ADDRESS = re.compile(
    r"(?:(https?)://(?:[^/@]*@)?([\w.:-]+)/|(?:ssh://)?[\w.-]+@([\w.-]+)(?::\d+/|[:/])|([\w-]+\.[\w.-]+)/)"
    r"([\w.~%+/-]+?)(?:\.git)?/*"
)


@dataclass(frozen=True)
class Repository:
    """A git repository on the web: the `site` with its scheme, the `path` on it, and a `branch`."""

    site: str
    path: str
    branch: str

    @classmethod
    def at(cls, address: object, branch: object) -> "Repository":
        """The repository at `address`, as a browser or git shows it."""
        match = _ADDRESS.fullmatch(str(address).strip())
        if not match:
            raise InputError(
                f"repository.url in _config.yml is {address!r}, which is no address of a repository. "
                "Write it as https://HOST/OWNER/REPOSITORY, or leave it empty."
            )
        scheme, *hosts, path = match.groups()
        host = next(filter(None, hosts)).lower().removeprefix("www.")
        return cls(f"{scheme or 'https'}://{host}", path, str(branch or "main"))

    @property
    def url(self) -> str:
        """The address for a browser."""
        return f"{self.site}/{self.path}"

    @property
    def on_github(self) -> bool:
        """Whether Colab can open its notebooks."""
        return self.site.endswith("://github.com")

    @property
    def binder_path(self) -> str:
        """What follows the address of a BinderHub."""
        branch = quote(self.branch, safe="")
        if self.on_github:
            return f"v2/gh/{self.path}/{branch}"
        kind, name = ("gl", self.path) if self.site.endswith("://gitlab.com") else ("git", self.url)
        return f"v2/{kind}/{quote(name, safe='')}/{branch}"

    @property
    def requirement(self) -> str:
        """What pip installs."""
        return f"git+{self.url}@{quote(self.branch)}"


def repository_of(book: Path) -> Repository | None:
    """The repository that the book's ``_config.yml`` names, if it names one."""
    config = read_settings(book / "_config.yml", yaml.BaseLoader)  # a branch 1.10 stays text
    entry = config.get("repository") if isinstance(config, dict) else None
    if not isinstance(entry, dict) or entry.get("url") in (None, "", "null", "~"):
        return None
    return Repository.at(entry["url"], entry.get("branch"))


def install_source(book: Path) -> str:
    """Where a notebook of `book` gets forestlib from, or nothing if that is unknown.

    It is the book's repository. But a copy made by `init` holds no library, so there the repository that this
    forestlib was installed from comes first.
    """
    own, origin = repository_of(book), _origin()
    best = (own or origin) if (book / "pyproject.toml").is_file() else (origin or own)
    return best.requirement if best else ""


def program_repository(book: Path) -> Repository | None:
    """Where a reader of `book` gets forestlib: from the book's repository, which GitHub's workflows name too.

    A copy made by `init` holds no library, so there it is the repository that this forestlib was installed from.
    """
    own, origin = repository_of(book), _origin()
    if not (book / "pyproject.toml").is_file():
        return origin
    if own is None and (path := os.environ.get("GITHUB_REPOSITORY")):
        return Repository.at(f"{os.environ.get('GITHUB_SERVER_URL', 'https://github.com')}/{path}", None)
    return own or origin


def install_cell(source: str) -> dict[str, object]:
    """The cell that installs forestlib from `source`. The book leaves it out, and a report folds it."""
    code = _CELL.format(title=_TITLE, source=json.dumps(source))
    return {
        "cell_type": "code",
        "execution_count": None,
        "id": INSTALL,
        "metadata": {"jupyter": {"source_hidden": True}, "tags": ["hide-input", "remove-cell"]},
        "outputs": [],
        "source": code,
    }


def is_install(code: str) -> bool:
    """Whether `code` is that of an `install_cell`, and nothing more."""
    return code.startswith(_TITLE) and code.rstrip().endswith(_CELL.rpartition("\n")[2])


def stamp_notebooks(book: Path) -> list[str]:
    """Bring the install cell of the book's notebooks up to date with its repository. Returns those that changed.

    Colab opens the file in the repository, so the cell must be in it. Without a repository nothing is touched.
    """
    if repository_of(book) is None:
        return []
    cell, changed = install_cell(install_source(book)), {}
    for path in sorted([*book.glob("notebooks/*.ipynb"), *book.glob("notebooks/coursework/*.ipynb")]):
        try:
            notebook = json.loads(path.read_bytes())
            old = [one for one in notebook["cells"] if is_install("".join(one["source"]))]
        except (ValueError, KeyError, TypeError):
            continue  # whatever runs this notebook will say what is wrong with it
        if ["".join(one["source"]) for one in old] != [cell["source"]]:
            cells = [one for one in notebook["cells"] if one not in old]
            new = cell | {"source": str(cell["source"]).splitlines(keepends=True)}
            if notebook.get("nbformat_minor", 0) < 5:
                del new["id"]
            cells.insert(int(bool(cells) and cells[0].get("cell_type") == "markdown"), new)
            changed[path] = json.dumps(notebook | {"cells": cells}, indent=1, ensure_ascii=False) + "\n"
    for path, text in changed.items():
        draft = path.with_name(f".{path.name}.new")
        draft.write_bytes(text.encode())
        draft.replace(path)
    return [path.relative_to(book).as_posix() for path in changed]


def _origin() -> Repository | None:
    """The repository and commit that pip took this forestlib from, if it took it from one on the web."""
    try:
        record = json.loads(metadata.distribution("forestlib").read_text("direct_url.json") or "")
        return Repository.at(record["url"], record["vcs_info"]["commit_id"])
    except (metadata.PackageNotFoundError, ValueError, KeyError):
        return None
