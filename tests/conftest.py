"""Seeded property tests, and which tests are quick enough for `make check`."""

import functools
import re
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

TESTS = Path(__file__).parent
# A test in any other folder is slow, unless it is marked `quick`.
QUICK_FOLDERS = {".", "tables", "treelist", "survey", "inputs", "stand", "estate"}
STARTS_A_PROCESS = re.compile(
    r"^\s*(import|from) .*\b(subprocess|papermill|nbclient|playwright|publish|sweeps)\b", re.M
)


@functools.cache
def is_quick(module: Path) -> bool:
    folder = module.parent.relative_to(TESTS).as_posix()
    return folder in QUICK_FOLDERS and not STARTS_A_PROCESS.search(module.read_text(encoding="utf-8"))


def pytest_ignore_collect(collection_path, config):
    """For the quick tests alone, the other modules are not even imported."""
    if config.option.markexpr == "quick" and collection_path.match("test_*.py"):
        marked = "mark.quick" in collection_path.read_text(encoding="utf-8")
        return None if marked or is_quick(collection_path) else True


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if is_quick(item.path) and not item.get_closest_marker("slow"):
            item.add_marker("quick")
        if item.get_closest_marker(
            "quick"
        ):  # these run on old versions too, whose warnings a report would print
            item.add_marker(pytest.mark.filterwarnings("error::FutureWarning"))
