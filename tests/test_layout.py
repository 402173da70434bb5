"""The parts of the library, and what each may load."""

import ast
import importlib
import inspect
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from forestlib._imports import MOVED
from forestlib._renamed import RENAMED

PACKAGE = Path(__file__).parents[1] / "forestlib"
PARTS = ["_renamed", "_imports", "wording", "progress", "checks", "units", "result", "matrix"]
PARTS += ["disturbance", "finance", "linear", "workers"]
PARTS += [
    "stand",
    "mixed",
    "estate",
    "tables",
    "species",
    "treelist",
    "survey",
    "fitting",
    "inputs",
    "papers",
]
PARTS += ["folders", "display", "plan", "publish", "sweeps", "coursework", "form", "cli"]
HEAVY = {"matplotlib", "IPython", "nbformat", "papermill", "jupyter_client", "dask", "loky", "tqdm"}
HEAVY |= {"concurrent.futures.process", "multiprocessing.pool", "forestlib.sweeps"}


def test_imports_point_one_way():
    pairs = set()
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("forestlib") and "__" not in part:
                pairs |= {
                    (part, used) for used in node.module.split(".")[1:2] or [a.name for a in node.names]
                }
    assert not [(part, used) for part, used in pairs if PARTS.index(used) > PARTS.index(part)]
    assert ("coursework", "sweeps") not in pairs
    assert not {("tables", science) for science in ("stand", "mixed", "estate")} & pairs


@pytest.mark.parametrize(
    ("statement", "also"),
    [
        ("from forestlib import MixedModel, StandModel, estate, read_trees", {"sympy"}),
        ("from forestlib.coursework import expect", set()),
        ("from forestlib.display import counted, listing, plain, span", {"sympy"}),
    ],
)
def test_light_names_load_no_heavy_tool(statement, also):
    command = [sys.executable, "-c", f"{statement}; import sys; print(*sys.modules)"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert not (HEAVY | also) & set(loaded)


@pytest.mark.parametrize(
    ("old", "new"), [*MOVED.items(), ("forestlib.publish.coursework.expect", "forestlib.coursework.expect")]
)
def test_old_path_gives_the_same_module(old, new):
    assert importlib.import_module(old) is importlib.import_module(new)
    assert sys.modules[new].__spec__.name == new


@pytest.mark.parametrize("package", ["forestlib", "forestlib.display", "forestlib.estate"])
def test_a_package_offers_the_names_that_it_imports_on_demand(package):
    module = importlib.import_module(package)
    assert len(module.__all__) > 15 and not {"TYPE_CHECKING", "_imports"} & set(module.__all__)
    assert all(hasattr(module, name) for name in module.__all__)


@pytest.mark.parametrize(("old", "new"), [item for item in RENAMED.items() if ":" in item[0]])
def test_old_name_gives_the_new_thing(old, new):
    path, _, name = old.partition(":")
    module = importlib.import_module(path)
    if "." in name:
        owner = getattr(module, name.partition(".")[0])
        assert hasattr(owner, new) or re.search(rf"(self\.|    ){new}\b", inspect.getsource(owner))
        return
    home, _, new = new.rpartition(":")
    assert name not in vars(module)
    assert getattr(module, name) is getattr(importlib.import_module(home or path), new)


def test_each_class_name_means_one_thing():
    trees = [ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")]
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert not [name for name, count in names.items() if count > 1]
