"""What runs inside the kernel that marks a notebook: the checks, and the key beside the student's work.

The student's cells run in the kernel's own namespace, as in JupyterLab. Everything of the teacher's runs in
another, which gets the student's answers but neither their imports nor their changes to the set-up.
"""

import ast
import builtins
import importlib
import json
import os
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from numbers import Real
from pathlib import Path
from typing import Any

import IPython
from IPython.core.error import StdinNotImplementedError

from forestlib.coursework.setting.statements import bound, names_bound, statements

HERE = f"__import__({__name__!r}, fromlist='_')"  # reaches this module whatever a student has deleted
_EXPECT = "forestlib.coursework.expect"
_BUILT_IN = {name for name in vars(builtins) if name[0] != "_"}

Space = dict[str, Any]
marker: "Marker"


def begin(
    set_up: list[str],
    questions: list[dict[str, Any]],
    unseen: int,
    data: dict[str, str],
    files: dict[str, str] | None,
) -> None:
    """Make ready for one notebook. `files` are the modules that a student handed in, or None for a key."""
    global marker
    marker = Marker(set_up, questions, unseen, data)
    marker.teachers_space()
    if files is not None:
        marker.shell.ast_transformers.append(_Forgiving())
        for name, text in files.items():
            Path(name).write_text(text, encoding="utf-8")


class Marker:
    """Checks the answers in the kernel's namespace. `questions` are the assignment's, as dictionaries."""

    def __init__(
        self, set_up: list[str], questions: list[dict[str, Any]], unseen: int, data: dict[str, str]
    ) -> None:
        self.shell: Any = IPython.get_ipython()
        self.set_up, self.unseen, self.data = set_up, unseen, data
        self.questions = {question["id"]: question for question in questions}
        self.helpers: Space = {}  # what earlier checks defined
        self.wrong: Space = {}  # the student's answers that failed their checks
        self.lost: dict[str, Exception] = {}  # the names that a skipped statement would have bound, and why

    def teachers_space(self) -> Space:
        """The names of the set-up, made afresh from fresh data files: a student may have saved over theirs."""
        for name, original in self.data.items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(original, name)
        if module := sys.modules.get(_EXPECT):
            importlib.reload(module)
        os.environ["FORESTLIB_UNSEEN"] = str(self.unseen)
        space: Space = {"__name__": "__main__", "get_ipython": IPython.get_ipython}
        for source in self.set_up:
            self._run(source, space)
        return space

    def check(self, name: str) -> object:
        """Run a check, and return the value of its last line."""
        question, theirs = self.questions[name], self.shell.user_ns
        source, answers, given = question["check"], question["answers"], self.teachers_space()
        shadows = _BUILT_IN - {answer for one in self.questions.values() for answer in one["answers"]}
        # A check may take a name away from the student's functions, to see whether they use it.
        if bound(statements(source)) & (_BUILT_IN | given.keys()):
            return self._check_in_place(source, {n for n in shadows if not callable(theirs.get(n))})
        space = {key: value for key, value in theirs.items() if key not in shadows} | self.helpers
        space |= {key: theirs[key] for key in answers if key in theirs}
        # Functions of the set-up must go on finding the teacher's values, so `given` stays their namespace.
        given |= {key: value for key, value in space.items() if key not in given}
        try:
            return self._run(source, given)
        except Exception as error:
            # The student's functions may need the set-up's values back, or a change that the check makes.
            with suppress(Exception):
                return self._check_in_place(source, shadows)
            if not getattr(error, "constant", False):
                self.wrong |= {key: theirs[key] for key in answers if key in theirs}
            raise self._cause(error) or error from None
        finally:
            self.helpers |= {key: given[key] for key in bound(statements(source)) if key in given}

    def follows(self, name: str) -> list[str] | None:
        """The earlier wrong answers from which the key would reach this check's wrong numbers, if it would."""
        answers, theirs = self.questions[name]["answers"], self.shell.user_ns
        earlier = {key: value for key, value in self.wrong.items() if key not in answers}
        if not earlier or not answers or not all(_numbers(theirs.get(key)) for key in answers):
            return None
        carried, right = self._key(name, earlier), self._key(name, {})
        differs = not all(_close(carried[key], right[key], 1e-9) for key in answers)
        agrees = all(_close(theirs[key], carried[key], 5e-3) for key in answers)
        not_all_zero = any(any(_numbers(theirs[key])) for key in answers)
        return sorted(earlier) if differs and agrees and not_all_zero else None

    def repair(self, name: str) -> None:
        """Give the student the key's answers to one check, for their later cells to use."""
        key = self._key(name, {})
        self.shell.user_ns.update({answer: key[answer] for answer in self.questions[name]["answers"]})

    def accepted(self, name: str) -> None:
        """Print, as JSON, the values that the check just run accepts for each answer that can be guessed."""
        ties, found = getattr(sys.modules.get(_EXPECT), "ties", {}), {}
        for answer in self.questions[name]["answers"]:
            value = self.shell.user_ns.get(answer)
            numbers = _numbers(value)
            if isinstance(value, str) or type(value).__name__ in ("bool", "bool_"):
                found[answer] = [str(value)]
            elif len(numbers) == 1:
                found[answer] = ties.get(numbers[0], numbers)
            elif numbers:
                found[answer] = [f"[{', '.join(f'{number:.3g}' for number in numbers)}]"]
        print(json.dumps(found))

    @contextmanager
    def skipping(self, names: list[str]) -> Iterator[None]:
        """Pass over a statement that needs a package, a file or a keyboard that only the student has."""
        try:
            yield
        except (ImportError, OSError, StdinNotImplementedError, NameError) as error:
            cause = self._cause(error) if isinstance(error, NameError) else error
            if cause is None:
                raise
            self.lost |= dict.fromkeys(names, cause)

    @contextmanager
    def keeping(self) -> Iterator[None]:
        """Let a star import add names, but hide neither a built-in nor a name of the set-up."""
        space, saved = self.shell.user_ns, dict(self.shell.user_ns)
        yield
        for name in _BUILT_IN | bound(one for cell in self.set_up for one in statements(cell)):
            space.pop(name, None)
            space |= {name: saved[name]} if name in saved else {}

    def _cause(self, error: Exception) -> Exception | None:
        return self.lost.get(error.name or "", self.lost.get("*")) if isinstance(error, NameError) else None

    def _check_in_place(self, source: str, hidden: set[str]) -> object:
        space, saved = self.shell.user_ns, dict(self.shell.user_ns)
        try:
            for name in hidden:
                space.pop(name, None)
            space |= {key: value for key, value in self.helpers.items() if key not in space}
            for cell in self.set_up:
                self._run(cell, space)
            return self._run(source, space)
        finally:
            space.update(saved)

    def _key(self, last: str, instead: Mapping[str, Any]) -> Space:
        """The key's names after the question `last`, if it went on from the answers `instead` of its own."""
        space = self.teachers_space()
        for name, question in self.questions.items():
            replaced = {key: instead[key] for key in question["answers"] if key in instead}
            with suppress(Exception) if replaced else nullcontext():
                for source in question["key"]:
                    self._run(source, space)
            space |= replaced
            if name == last:
                break
        return space

    def _run(self, source: str, space: Space) -> object:
        module = ast.parse(self.shell.transform_cell(source))
        last = module.body[-1] if module.body else None
        if isinstance(last, ast.Expr):
            module.body.pop()
        exec(compile(module, "<cell>", "exec"), space)
        if isinstance(last, ast.Expr):
            result = eval(compile(ast.Expression(last.value), "<cell>", "eval"), space)
            return None if source.rstrip().endswith(";") else result
        return None


class _Forgiving(ast.NodeTransformer):
    """Puts each statement of a cell under `Marker.skipping`, but for a last expression, which is its result."""

    def visit_Module(self, module: ast.Module) -> ast.Module:
        for i, node in enumerate(module.body):
            is_result = isinstance(node, ast.Expr) and node is module.body[-1]
            if not is_result and getattr(node, "module", "") != "__future__":
                guard: Any = ast.parse(f"with {HERE}.marker.skipping({[*names_bound(node)]!r}): pass").body[0]
                guard.body = [node]
                module.body[i] = ast.copy_location(guard, node)
        return module


def _numbers(value: Any) -> list[float]:
    """`value` as a flat list of numbers, or an empty one if it is something else."""
    with suppress(Exception):
        value = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(value, list | tuple):
            parts = [_numbers(item) for item in value]
            return [number for part in parts for number in part] if all(parts) else []
        if isinstance(value, Real | complex) or value.is_number:
            return [complex(value).real]
    return []


def _close(one: object, other: object, tolerance: float) -> bool:
    these, those = _numbers(one), _numbers(other)
    pairs = zip(these, those, strict=False)
    return len(these) == len(those) and all(abs(a - b) <= tolerance * abs(b) for a, b in pairs)
