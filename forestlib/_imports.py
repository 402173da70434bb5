"""Names that load only when they are used, and the old paths of modules that have moved."""

import ast
import importlib
import importlib.util
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

# Users' notebooks import the old paths, and a sweep's checkpoint names them in its pickles.
MOVED = {
    "forestlib.publish.coursework": "forestlib.coursework",
    "forestlib.publish.parallel": "forestlib.sweeps.function",
    "forestlib.publish.sweep": "forestlib.sweeps.chapter",
    "forestlib.inputs.trees": "forestlib.treelist.reader",
    "forestlib.stand.assumptions": "forestlib.fitting.assumptions",
    "forestlib.stand.estimate": "forestlib.fitting.estimate",
    "forestlib.stand.evidence": "forestlib.fitting.tallies",
    "forestlib.stand.surveys": "forestlib.survey.surveys",
    "forestlib.survey.trees": "forestlib.treelist.reader",
    "forestlib.survey.estimate": "forestlib.fitting.estimate",
    "forestlib.survey.evidence": "forestlib.fitting.tallies",
    "forestlib.survey.assumptions": "forestlib.fitting.assumptions",
    "forestlib.survey.mixed_fit": "forestlib.fitting.mixed_fit",
    "forestlib.survey.rates": "forestlib.fitting.regressions",
    "forestlib.survey.glm": "forestlib.fitting.glm",
    "forestlib.survey.groups": "forestlib.fitting.groups",
    "forestlib.survey.hindcast": "forestlib.fitting.hindcast",
    "forestlib.survey.crowding": "forestlib.fitting.crowding",
    "forestlib.coursework.assign": "forestlib.coursework.setting.assign",
    "forestlib.coursework.grade": "forestlib.coursework.marking.grade",
}


class OldPaths:
    """An import hook that gives an old path the very module that has the new one."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        for old, new in MOVED.items():
            if f"{name}.".startswith(f"{old}.") and importlib.util.find_spec(now := new + name[len(old) :]):
                return ModuleSpec(name, self, loader_state=now)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        sys.modules[module.__name__] = importlib.import_module(module.__spec__.loader_state)


def on_demand(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]], list[str]]:
    """`__getattr__`, `__dir__` and `__all__` for a `package` whose imports stand under `if TYPE_CHECKING`.

    Each name, and each submodule, is imported on first use. So a chapter loads only the parts that it needs,
    and `forestlib build --changed` can tell which chapters a change touches.
    """
    module = sys.modules[package]
    source = ast.parse(Path(str(module.__file__)).read_bytes())
    (block,) = (node for node in source.body if isinstance(node, ast.If))
    imports = [node for node in block.body if isinstance(node, ast.ImportFrom)]
    homes = {name.name: node.module for node in imports for name in node.names}

    def find(name: str) -> Any:
        if home := homes.get(name):
            setattr(module, name, getattr(importlib.import_module(home), name))
            return getattr(module, name)
        if name.isidentifier() and not name.startswith("_") and importlib.util.find_spec(f"{package}.{name}"):
            return importlib.import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find, lambda: sorted({*vars(module), *homes}), sorted(homes)
