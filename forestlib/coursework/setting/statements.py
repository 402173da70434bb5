"""A cell's code as statements, and the names that they bind and read."""

import ast
import re
import symtable
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress

from IPython.core.inputtransformer2 import TransformerManager

_IMPORTS = ast.Import | ast.ImportFrom
_DEFINITIONS = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef
_OWN_SCOPE = _DEFINITIONS | ast.Lambda | ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp


def statements(source: str) -> list[str]:
    """The top-level statements of a cell, in one spelling and with its magics as Python.

    Of a cell that does not parse, they are its one-line imports.
    """
    try:
        return [ast.unparse(node) for node in _parse(TransformerManager().transform_cell(source)).body]
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        lines = re.findall(r"^(?:import|from) [^(\n]+$", source, re.MULTILINE)
        return [] if lines == [source] else [found for line in lines for found in statements(line)]


def is_import(statement: str) -> bool:
    """Whether `statement` is an import."""
    return statement.startswith(("import ", "from "))


def bound(code: Iterable[str]) -> set[str]:
    """The global names that the statements `code` assign or delete."""
    return {name for statement in code for name in names_bound(_parse(statement))}


def read(code: Iterable[str]) -> set[str]:
    """The global names that the statements `code` use."""
    found: set[str] = set()
    with warnings.catch_warnings(action="ignore"), suppress(SyntaxError):
        scopes = [symtable.symtable("\n".join(code), "cell", "exec")]
        for scope in scopes:
            scopes += scope.get_children()
            found |= {
                name.get_name() for name in scope.get_symbols() if name.is_global() and name.is_referenced()
            }
    return found


def names_bound(node: ast.AST) -> Iterator[str]:
    """The names that `node` binds in its own scope. A star import gives ``*``."""
    if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
        yield node.id
    elif isinstance(node, _IMPORTS):
        yield from ((alias.asname or alias.name).partition(".")[0] for alias in node.names)
    elif isinstance(node, _DEFINITIONS):
        yield node.name
    elif not isinstance(node, _OWN_SCOPE):
        for child in ast.iter_child_nodes(node):
            yield from names_bound(child)


def _parse(code: str) -> ast.Module:
    with warnings.catch_warnings(action="ignore"):  # such as a student's "\lambda"
        return ast.parse(code)
