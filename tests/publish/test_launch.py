"""The repository's address: the buttons that it allows, and the cell that installs forestlib."""

import ast
import html
import importlib.util
import json
import re
import shutil
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import nbformat
import pytest

from forestlib import InputError
from forestlib.coursework.marking.grade import grade
from forestlib.coursework.setting.assign import assign
from forestlib.publish.chapters import installed_book
from forestlib.publish.launch import Repository, install_cell, is_install, stamp_notebooks

V1 = Path(__file__).parents[1] / "coursework_v1"
ROOT = Path(__file__).parents[2]
# What the notebooks use of the packages in googlecolab/backend-info.
IN_COLAB = {"charset-normalizer", "cloudpickle", "cycler", "distributed", "ipython", "matplotlib", "numpy"}
IN_COLAB |= {"jinja2", "openpyxl", "pandas", "pillow", "psutil", "pyyaml", "scipy", "sympy", "tqdm"}


@pytest.fixture
def book(tmp_path, monkeypatch):
    """A book of one short chapter and one assignment. Calling it sets the address and the branch."""
    for folder in "notebooks/coursework", "book":
        (tmp_path / folder).mkdir(parents=True)
    shutil.copytree(installed_book() / "book" / "_static", tmp_path / "book" / "_static")
    shutil.copy(V1 / "course" / "assignment.ipynb", tmp_path / "notebooks" / "coursework" / "short.ipynb")
    (tmp_path / "_toc.yml").write_text("format: jb-book\nroot: notebooks/small\n")
    (tmp_path / "pyproject.toml").touch()
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    cells = [nbformat.v4.new_markdown_cell("# Small"), nbformat.v4.new_code_cell("6 * 7")]
    nbformat.write(
        nbformat.v4.new_notebook(cells=cells, metadata=kernel), tmp_path / "notebooks" / "small.ipynb"
    )
    monkeypatch.chdir(tmp_path)

    def configure(address, branch="main"):
        text = (installed_book() / "_config.yml").read_text(encoding="utf-8")
        text = re.sub(r"  url: .*\n  branch: .*", f'  url: "{address}"\n  branch: {branch}', text)
        (tmp_path / "_config.yml").write_text(text.replace("notebooks: force", "notebooks: 'off'"))
        return tmp_path

    return configure


@pytest.mark.parametrize(
    ("address", "url", "binder"),
    [
        ("https://github.com/o/r.git/", "https://github.com/o/r", "v2/gh/o/r/a%2Fb"),
        ("git@github.com:o/r.git", "https://github.com/o/r", "v2/gh/o/r/a%2Fb"),
        ("www.GitHub.com/o/r", "https://github.com/o/r", "v2/gh/o/r/a%2Fb"),
        ("https://me:secret@gitlab.com/g/sub/r", "https://gitlab.com/g/sub/r", "v2/gl/g%2Fsub%2Fr/a%2Fb"),
        (
            "http://git.example:81/r",
            "http://git.example:81/r",
            "v2/git/http%3A%2F%2Fgit.example%3A81%2Fr/a%2Fb",
        ),
    ],
)
def test_an_address_is_read_however_it_was_copied(address, url, binder):
    repository = Repository.at(address, "a/b")
    assert (repository.requirement, repository.binder_path) == (f"git+{url}@a/b", binder)


def test_what_is_no_address_is_refused():
    with pytest.raises(InputError, match="repository.url .* https://HOST/OWNER/REPOSITORY"):
        Repository.at("my book", "main")


@pytest.mark.parametrize(
    ("address", "binder"),
    [
        ("https://gitlab.com/g/sub/r", "gl/g%2Fsub%2Fr"),
        ("https://git.example/o/r", "git/https%3A%2F%2Fgit.example%2Fo%2Fr"),
    ],
)
def test_another_host_keeps_binder_and_loses_only_colab(book, address, binder):
    folder = book(address, "course")
    build = "from jupyter_book.cli.main import main; main()", "build", ".", "-W", "-q"
    subprocess.run([sys.executable, "-c", *build], check=True)
    page = html.unescape((folder / "_build/html/notebooks/small.html").read_text(encoding="utf-8"))
    assert f"mybinder.org/v2/{binder}/course?urlpath=lab/tree/notebooks/small.ipynb" in page
    assert "colab.research" not in page and "Colab" not in page


def test_the_notebooks_follow_the_address_and_the_branch_and_change_in_nothing_else(book):
    assert stamp_notebooks(book("")) == []
    path = book("https://github.com/o/r") / "notebooks" / "small.ipynb"
    before = nbformat.read(path, 4)
    for branch in "main", "1.10":
        folder = book("https://github.com/o/r", branch)
        assert stamp_notebooks(folder) == ["notebooks/coursework/short.ipynb", "notebooks/small.ipynb"]
        assert stamp_notebooks(folder) == []
        after = nbformat.read(path, 4)
        nbformat.validate(after)
        assert f'"git+https://github.com/o/r@{branch}"' in after.cells.pop(1).source and after == before


def test_the_cell_installs_without_dependencies_and_only_where_forestlib_is_missing(monkeypatch):
    commands, source = [], install_cell("git+https://git.example/o/r@b")["source"]
    monkeypatch.setattr(subprocess, "check_call", commands.append)
    exec(source, {})
    assert commands == []
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    exec(source, {})
    assert [command[:4] for command in commands] == [[sys.executable, "-m", "pip", "install"]]
    assert {"--no-deps", "git+https://git.example/o/r@b"} <= set(commands[0])


def test_a_students_copy_and_its_key_begin_with_the_cell_and_it_costs_no_marks(book):
    folder = book("https://github.com/o/r", "course")
    stamp_notebooks(folder)
    (folder / "class.csv").write_text("id\ns1")
    assert not any("Colab" in note for note in assign("short", folder / "class.csv", "x", folder / "out"))
    for kind in "release", "keys":
        cells = nbformat.read(folder / "out" / kind / "s1" / "short.ipynb", 4).cells
        code = [cell.source for cell in cells if cell.cell_type == "code"]
        assert list(filter(is_install, code)) == code[:1] and "o/r@course" in code[0]
    grade(folder / "out", folder / "out" / "keys")
    (result,) = json.loads((folder / "out" / "results.json").read_bytes())["results"].values()
    assert [mark["score"] for mark in result["marks"]] == [2, 3] and not result["notes"]


def packages(sources):
    """The packages, by the names that pip knows, that this Python code imports."""
    modules = set()
    for node in (node for source in sources for node in ast.walk(ast.parse(source))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            names = [node.module] if isinstance(node, ast.ImportFrom) else [one.name for one in node.names]
            modules |= {name.partition(".")[0] for name in names}
    owners = metadata.packages_distributions()
    others = modules - sys.stdlib_module_names - {"forestlib"}
    return {owners[module][0].lower().replace("_", "-") for module in others}


def test_every_package_that_the_library_imports_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    needed = project["dependencies"] + extras["dask"] + extras["form"] + extras["pdf"]
    declared = re.findall(r"[a-z][\w-]+", " ".join(needed))
    assert packages(path.read_bytes() for path in ROOT.glob("forestlib/**/*.py")) <= set(declared)


def test_colab_has_or_the_cell_installs_all_that_a_notebook_can_import():
    library = ROOT / "forestlib"
    commands = {path for part in ("publish", "coursework", "form") for path in (library / part).rglob("*")}
    commands.add(library / "sweeps/chapter.py")
    modules = {*library.rglob("*.py")} - commands | {library / "coursework/expect.py"}
    cells = [cell for path in ROOT.glob("notebooks/**/[!.]*.ipynb") for cell in nbformat.read(path, 4).cells]
    code = [path.read_bytes() for path in modules] + [c.source for c in cells if c.cell_type == "code"]
    assert packages(code) - IN_COLAB <= set(re.findall(r'"([\w-]+)"', install_cell("")["source"]))
