"""Names that load only when they are used, and the hook that keeps old names working."""

import ast
import importlib
import importlib.util
import sys
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any

from forestlib._renamed import RENAMED

MOVED = {old: new for old, new in RENAMED.items() if ":" not in old}
_WITH_OLD_NAMES = {old.partition(":")[0] for old in RENAMED if ":" in old}


class OldNames:
    """An import hook for `RENAMED`. An old path gives the very module that has the new one."""

    def find_spec(self, name: str, path: Sequence[str] | None, *_: object) -> ModuleSpec | None:
        if name in _WITH_OLD_NAMES:
            spec = PathFinder.find_spec(name, path)
            if spec and spec.origin:
                spec.loader = _LoaderOfOldNames(name, spec.origin)
            return spec
        for old, new in MOVED.items():
            if f"{name}.".startswith(f"{old}.") and importlib.util.find_spec(now := new + name[len(old) :]):
                return ModuleSpec(name, self, loader_state=now)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        sys.modules[module.__name__] = importlib.import_module(module.__spec__.loader_state)


class _LoaderOfOldNames(SourceFileLoader):
    """Loads a module, and then lets it and its classes answer to their old names."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        prefix = f"{module.__name__}:"
        names = {old.removeprefix(prefix): new for old, new in RENAMED.items() if old.startswith(prefix)}
        for old, new in names.items():
            if "." in old:
                owner, attribute = old.split(".")
                _add_old_attribute(getattr(module, owner), attribute, new)

        def find(name: str) -> Any:
            if name not in names:
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            home, _, new = names[name].rpartition(":")
            return getattr(importlib.import_module(home or module.__name__), new)

        vars(module)["__getattr__"] = find


def _add_old_attribute(owner: type, old: str, new: str) -> None:
    """Let `owner` answer to `old`, and take that name in a pickle too."""
    restore = getattr(owner, "__setstate__", _set_state)

    def restore_renamed(instance: object, state: dict[str, Any]) -> None:
        restore(instance, {new if name == old else name: value for name, value in state.items()})

    setattr(owner, old, _OldAttribute(new))
    setattr(owner, "__setstate__", restore_renamed)  # noqa: B010


def _set_state(instance: object, state: dict[str, Any]) -> None:
    vars(instance).update(state)


class _OldAttribute:
    """Stands for the attribute or method `new`, on a class and on its instances."""

    def __init__(self, new: str) -> None:
        self._get = attrgetter(new)

    def __get__(self, instance: object, owner: type) -> Any:
        try:
            return self._get(owner if instance is None else instance)
        except AttributeError:
            if instance is None:  # a field exists on the instances alone
                return self
            raise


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
