"""Programs written against a release keep working. The columns of tables are checked in test_book.py."""

import argparse
import importlib
import inspect
import re
from pathlib import Path

import pytest
import yaml

from forestlib import cli
from forestlib.publish.chapters import installed_book, load_chapter

RELEASES = [yaml.safe_load(path.read_text("utf-8")) for path in sorted(Path(__file__).parent.glob("*.yaml"))]
NAMES = [entry for release in RELEASES for entry in release["names"]]
FLAGS = [item for release in RELEASES for item in release["flags"].items()]
PARAMETERS = [item for release in RELEASES for item in release["parameters"].items()]


def assert_accepts(function, arguments):
    """Every call that the stored `arguments` allowed is still allowed, and means the same."""
    now = {n: p for n, p in inspect.signature(function).parameters.items() if n not in ("self", "cls")}
    before = [name for name in arguments.split(", ") if name]
    by_place = [name.rstrip("=") for name in before[: [*before, "*"].index("*")]]
    assert [n for n, p in now.items() if p.kind == p.POSITIONAL_OR_KEYWORD][: len(by_place)] == by_place
    assert {name.rstrip("=") for name in before} - {"*"} <= set(now)
    plain = (p for p in now.values() if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL))
    assert {p.name for p in plain if p.default is p.empty} <= set(before)


@pytest.mark.parametrize("entry", NAMES, ids=lambda entry: re.match(r"[\w.:]+", entry)[0])
def test_released_name_takes_its_arguments(entry):
    module, _, rest = entry.partition(":")
    own, *members = re.finditer(r"(\w+)(?:\((.*?)\))?", rest)
    value = getattr(importlib.import_module(module), own[1])
    for item, match in (value, own), *((getattr(value, member[1]), member) for member in members):
        if match[2] is not None:
            assert_accepts(item, match[2])


@pytest.mark.parametrize(("command", "flags"), FLAGS)
def test_released_command_takes_its_flags(command, flags):
    parser = cli._parser()
    for word in command.split()[1:]:
        parser = next(a for a in parser._actions if isinstance(a, argparse._SubParsersAction)).choices[word]
    actions = [action for action in parser._actions if not isinstance(action, argparse._SubParsersAction)]
    assert set(flags.split()) <= {name for a in actions for name in a.option_strings or [a.dest]}
    assert {(a.option_strings or [a.dest])[0] for a in actions if a.required} <= set(flags.split())


@pytest.mark.parametrize(("chapter", "names"), PARAMETERS)
def test_released_chapter_takes_its_parameters(chapter, names):
    assert set(names.split()) <= set(load_chapter(chapter, installed_book()).parameters)


@pytest.mark.parametrize("changed", [lambda b, a, c=1: 0, lambda a, b, c: 0, lambda a, b, c=1, *, d: 0])
def test_guard_notices_a_changed_signature(changed):
    with pytest.raises(AssertionError):
        assert_accepts(changed, "a, b, c=")
