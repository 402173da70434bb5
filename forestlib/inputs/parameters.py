"""A chapter's parameters: how its cell declares them, and how users' values reach them."""

import ast
import functools
import inspect
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from forestlib import checks
from forestlib.checks import InputError
from forestlib.inputs.parameter_types import choices, read_value, split_list
from forestlib.tables.encodings import FilePath, read_text
from forestlib.units import CURRENCY, Quantity
from forestlib.wording import called

_PRICE = re.compile(rf"(?i)[€$£¥]?\s*\d(.*(/| per ).*|[\d.,]*\s*([€$£¥]|{CURRENCY})?)")


@dataclass(frozen=True)
class Parameter:
    """One line of a parameters cell: ``name: kind = default  # meaning (unit)``.

    `group` is the last comment above it that has a line to itself. The first group holds what matters most.
    """

    name: str
    kind: str
    default: str
    meaning: str
    group: str = ""

    @property
    def unit(self) -> str:
        """What stands in the brackets that end the meaning, such as "ha" or "fraction"; else empty."""
        match = re.search(r"\(([^()]*)\)(?:[;,]? *varies\b.*)?$", self.meaning)
        return match[1] if match else ""

    @property
    def choices(self) -> tuple[str, ...]:
        """The words that the type lists as ``Literal``."""
        return choices(self.kind)

    @property
    def is_path(self) -> bool:
        """Whether the value names a file or a folder."""
        return self.kind.startswith("Path")

    def names_file(self, value: object) -> bool:
        """Whether `value`, as `resolve` gives it, is a path, and not a number or word that the type allows too.

        A price with its currency or unit, such as "$400" or "400 $/MBF", stays text for the chapter to read.
        """
        if not self.is_path or not isinstance(value, str) or value in self.choices:
            return False
        is_rate = "float" in self.kind and _PRICE.fullmatch(value)
        return not is_rate or Path(value).exists() or bool(re.search(r"\.[a-z]{3,4}$", value))

    def read(self, value: object, name: str = "") -> Any:
        """`value` by this parameter's type and unit. A message calls it `name`, if that is given."""
        return read_value(name or self.name, self.kind, value, self.unit)


def declared(cell: str) -> dict[str, Parameter]:
    """The parameters that the source of a parameters cell declares. One without a type takes its default's."""
    return _declared(ast.parse(cell).body, cell.splitlines())


@functools.cache
def parameters_of(kind: type) -> dict[str, Parameter]:
    """The fields of a dataclass that is written like a parameters cell."""
    source = textwrap.dedent(inspect.getsource(kind))
    definition = ast.parse(source).body[0]
    assert isinstance(definition, ast.ClassDef)
    return _declared(definition.body, source.splitlines())


def _declared(statements: Sequence[ast.stmt], lines: Sequence[str]) -> dict[str, Parameter]:
    found, group, done = {}, "", 0
    for statement in statements:
        above = [line.strip() for line in lines[done : statement.lineno - 1]]
        group = next((line.lstrip("# ") for line in above if line.startswith("#")), group)
        done = statement.end_lineno or statement.lineno
        match statement:
            case ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value):
                kind = ast.unparse(statement.annotation)
            case ast.Assign(targets=[ast.Name(id=name)], value=value):
                kind = _kind_of(value)
            case _:
                continue
        comment = re.search(r"  # (.*)", "\n".join(lines[statement.lineno - 1 : done]))
        found[name] = Parameter(name, kind, ast.unparse(value), comment[1].strip() if comment else "", group)
    return found


def as_written(default: str) -> str:
    """A default as it would be typed after `-p`."""
    try:
        value = ast.literal_eval(default)
    except ValueError:
        return default
    return "none" if value in (None, "", [], {}) else default.replace("'", "")


def by_group(parameters: Mapping[str, Parameter]) -> dict[str, list[Parameter]]:
    """The `parameters` of each group, in their order."""
    groups: dict[str, list[Parameter]] = {}
    for item in parameters.values():
        groups.setdefault(item.group, []).append(item)
    return groups


def resolve(parameters: Mapping[str, Parameter], given: Mapping[str, object]) -> dict[str, Any]:
    """The `given` values, each read by its parameter's type. A misspelt name is refused."""
    names = [checks.choice("parameter", name, parameters) for name in given]
    return {name: parameters[name].read(given[name]) for name in names}


def as_typed(values: Mapping[str, object]) -> dict[str, object]:
    """`values` for a notebook or a parameter file: a quantity keeps the unit that it was given in."""
    return {name: value.text if isinstance(value, Quantity) else value for name, value in values.items()}


def read_fields(instance: Any) -> None:
    """Read each field of a frozen dataclass as a chapter would, so that "0.1 acre" and "3%" become numbers.

    Call it in ``__post_init__``. The class is written like a parameters cell.
    """
    kind: type = type(instance)
    for name, item in parameters_of(kind).items():
        value = item.read(getattr(instance, name), called(name))
        object.__setattr__(instance, name, Path(value) if item.names_file(value) else value)


def read_parameters(namespace: dict[str, Any]) -> None:
    """In a running chapter, check the names that papermill injected and read every value by its type.

    Call it with ``globals()`` in the cell after the parameters. Papermill accepts any name and
    passes ``3%`` as text, so the chapter looks up both cells in IPython's history and does the rest.
    """
    cell, injected = _parameter_cells(namespace["In"][:-1])
    parameters = declared(cell)
    values = resolve(parameters, {name: namespace[name] for name in [*declared(injected), *parameters]})
    for name, value in values.items():
        namespace[name] = Path(value) if parameters[name].names_file(value) else value


def read_parameter_file(path: FilePath) -> dict[str, Any]:
    """The entries of a YAML or JSON file, with every value still text for `resolve` to read by its type."""
    text, name = read_text(path), Path(path).name
    if text.lstrip().startswith("{"):
        text = text.replace("\t", " ")  # JSON may be indented with tabs; YAML may not
    try:
        if any(isinstance(token, yaml.AliasToken) for token in yaml.scan(text)):
            raise InputError(
                f"{name} uses a YAML alias (*name). Write the value out, or quote it if it is text."
            )
        root = yaml.compose(text, yaml.BaseLoader)
        entries = {} if root is None else _content(root, text, name)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f", line {mark.line + 1}" if mark else ""
        raise InputError(
            f"{name}{place} is not valid YAML: {getattr(error, 'problem', 'it cannot be parsed')}. "
            "Write one `name: value` a line, and indent with spaces."
        ) from None
    if not isinstance(entries, dict):
        raise InputError(
            f"{name} holds no parameters. Write one `name: value` a line, with a space after the colon."
        )
    return entries


def _content(node: yaml.Node, text: str, place: str) -> Any:
    if isinstance(node, yaml.MappingNode):
        entries = {}
        for key, value in node.value:
            name, here = str(key.value), f"{place.partition(', line ')[0]}, line {key.start_mark.line + 1}"
            if name in entries:
                raise InputError(f"{here} sets {name} a second time. Keep one of the two.")
            entries[name] = _content(value, text, f"{here}: {name}")
        return entries
    if isinstance(node, yaml.SequenceNode):
        # YAML would split [0,02; 0,03] at its decimal commas.
        source = re.sub(r"\s#.*", "", text[node.start_mark.index : node.end_mark.index])
        if node.flow_style and not re.search(r"""['"\[{]""", source[1:]):
            return split_list(place, source)
        return [_content(item, text, place) for item in node.value]
    return node.value


def _kind_of(default: ast.expr) -> str:
    if isinstance(default, ast.List) and default.elts:
        return f"list[{_kind_of(default.elts[0])}]"
    if isinstance(default, ast.UnaryOp):
        return _kind_of(default.operand)
    return type(default.value).__name__ if isinstance(default, ast.Constant) else "object"


def _parameter_cells(history: Sequence[str]) -> tuple[str, str]:
    """The last cell run that starts with an annotated assignment, and papermill's cell after it, if any."""
    injected = ""
    for cell in reversed(history):
        if re.match(r"(\s*#.*\n)*\s*\w+: [^=\n]+ = ", cell):
            return cell, injected
        if cell.startswith("# Parameters\n"):
            injected = cell
    raise InputError("The parameters cell has not been run. Run the notebook from the top.")
