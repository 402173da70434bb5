"""A parameter's value, read by its type from whatever a person typed.

A type is written as in an annotation: ``bool``, ``int``, ``float``, ``str``, ``Path``, ``Literal["a", "b"]``,
``list[T]``, ``dict[str, T]``, or a union of them. A union takes the first that fits of: none, one of its words, a
number, a list, and a file or text.
"""

import ast
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from os import PathLike
from typing import Any

import yaml

from forestlib import checks, units
from forestlib.checks import InputError
from forestlib.tables.quantities import typed_number, typed_quantity
from forestlib.tables.words import NO, YES, key

MAX_ITEMS = 10_000
_WANTED = {
    "bool": "true or false",
    "int": "a whole number, such as 10",
    "float": "a number, such as 0.03 or 3%",
    "str": "one piece of text",
    "Path": "the path of one file or folder",
}


def read_value(name: str, kind: str, value: object, unit: str = "") -> Any:
    """`value` as the type `kind`, and in `unit` if it names another. A path stays text, to be written to a notebook."""
    members = _members(kind)
    blank = value is None or isinstance(value, str) and value.strip().casefold() in ("", "none", "null", "~")
    if blank and "None" in members:
        return None
    members = [member for member in members if member != "None"]
    if not members:
        return value
    if words := choices(" | ".join(member for member in members if member.startswith("Literal["))):
        spelt = {word.casefold(): word for word in words}.get(str(value).strip().casefold())
        members = [member for member in members if not member.startswith("Literal[")]
        if spelt is not None or not members:
            return checks.choice(name, value if spelt is None else spelt, words)
    if members[1:]:
        return read_value(name, _fitting(name, members, value), value, unit)
    return _single(name, members[0], value, unit, blank)


def choices(kind: str) -> tuple[str, ...]:
    """The words that the type `kind` lists as ``Literal``."""
    listed = (ast.parse(part, mode="eval") for part in re.findall(r"Literal(\[.*?\])", kind))
    return tuple(
        str(node.value) for tree in listed for node in ast.walk(tree) if isinstance(node, ast.Constant)
    )


def _members(kind: str) -> list[str]:
    """The types of which `kind` is the union."""
    match ast.parse(kind, mode="eval").body:
        case ast.BinOp(left=left, right=right):
            return _members(ast.unparse(left)) + _members(ast.unparse(right))
        case single:
            return [ast.unparse(single)]


def _fitting(name: str, members: list[str], value: object) -> str:
    """The one of several types that `value` is meant as."""
    for member in members:
        if member in ("int", "float") and typed_number(name, value) is not None:
            return "float" if "float" in members else member
        if member.startswith("list[") and isinstance(value, list | tuple):
            return member
        own_types = [kind.__name__ for kind in type(value).__mro__]
        if member.rpartition(".")[2] in own_types and member not in _WANTED:
            return member
    return next((member for member in members if member in ("Path", "str")), members[0])


def _single(name: str, kind: str, value: object, unit: str, blank: bool) -> Any:
    if kind.startswith("list["):
        return _list(name, kind[5:-1], [] if blank else value, unit)
    if kind.startswith("dict[str, "):
        return _mapping(name, kind[10:-1], {} if blank else value, unit)
    if kind not in _WANTED:
        return value  # a chapter of the user's own may hold types that we do not know
    if kind in ("str", "Path") and isinstance(value, str | PathLike | Real):
        return str(value)
    if kind == "bool" and (word := key(str(value))) in YES | NO and "-" not in str(value):
        return word in YES
    if kind in ("int", "float") and (number := typed_quantity(name, value, unit)) is not None:
        if kind == "float":
            return number if isinstance(number, units.Quantity) else float(number)
        if number == round(number):
            return round(number)
    wanted = _WANTED[kind]
    if kind == "float" and units.is_readable(unit):
        wanted = f"a number in digits, and its unit after it unless that is {unit}"
    raise InputError(
        f"{name} is {value!r:.80}, which is not {_WANTED[kind].partition(',')[0]}. Give {wanted}."
    )


def split_list(name: str, text: str) -> list[str]:
    """The items of ``[20, 28]``, ``20 28`` or ``[0,02; 0,03]``, where a comma may also be a decimal mark."""
    text = text.strip()
    bracketed = text[:1] + text[-1:] in ("[]", "()")
    inner = (text[1:-1] if bracketed else text).strip().rstrip(",;")
    if re.search(r"""(^|[,;]\s*)['"\[{]""", inner):
        return _parse_yaml(name, f"[{inner}]")
    numeric = re.fullmatch(r"[-+\d.,;%\seE]*", inner)
    if ";" in inner:
        items = inner.split(";")
    elif numeric and "," not in inner:
        items = re.split(r"\s+(?!%)", inner)
    elif not numeric and re.search(r"(^|\s)\d+,\d+ ?[^\d\s,.]", inner) and not re.search("[^\\d],\\S", inner):
        items = re.split(r",\s+", inner)  # a decimal comma before a unit
    elif not numeric or "." in inner or not re.search(r"\d,\d", inner):
        items = inner.split(",")
    elif all(re.fullmatch(r"-?0,\d+ ?%?|\d+ ?%?", item) for item in re.split(r",\s+", inner)) and (
        not bracketed or re.search(r",(\s|0\d)", inner)
    ):
        items = re.split(r",\s+", inner)  # nobody writes 0,03 for a list of 0 and 3
    elif re.search(r",(\s|0\d)", inner) or not bracketed and inner.count(",") == 1:
        raise InputError(
            f"{name} is {text!r:.80}, where a comma could part two values or mark decimals. "
            "Write [22.5, 24] with decimal points, or [22,5; 24] with semicolons."
        )
    else:
        items = inner.split(",")
    return [item.strip() for item in items] if inner else []


def _list(name: str, kind: str, value: object, unit: str) -> list[Any]:
    if isinstance(value, str):
        value = split_list(name, value)
    items = list(value) if isinstance(value, Iterable) and not isinstance(value, Mapping) else [value]
    if len(items) > MAX_ITEMS:
        raise InputError(f"{name} has {len(items):,} values, above the limit of {MAX_ITEMS:,}. Give fewer.")
    return [read_value(f"{name}[{i}]", kind, item, unit) for i, item in enumerate(items)]


def _mapping(name: str, kind: str, value: object, unit: str) -> dict[str, Any]:
    """A `unit` such as "cm: m" is that of the keys, and that of the values."""
    key_unit, _, unit = unit.rpartition(": ")
    if isinstance(value, str):
        value = _parse_yaml(name, value if value.lstrip().startswith("{") else f"{{{value}}}")
    if not isinstance(value, Mapping) or "" in value.values():
        raise InputError(
            f"{name} is {value!r:.80}, which does not pair each name with a value. "
            "Write it as {name: value, name: value}, with a space after each colon and with decimal points."
        )
    entries = {}
    for label, item in value.items():
        size = typed_quantity(f"a key of {name}", label, key_unit) if key_unit else None
        text = f"{size:.12g}" if isinstance(size, units.Quantity) else str(label)
        entries[text] = read_value(f"{name}[{label!r}]", kind, item, unit)
    return entries


def _parse_yaml(name: str, text: str) -> Any:
    try:
        return yaml.load(text, yaml.BaseLoader)  # which leaves every value as text
    except (yaml.YAMLError, RecursionError):
        raise InputError(
            f"{name} is {text!r:.80}, which cannot be read. Check its brackets and quotes."
        ) from None
