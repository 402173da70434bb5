"""What a chapter would say of the values, all at once and before it runs, in the form's own words."""

import ast
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from types import CodeType
from typing import Any

from forestlib import checks
from forestlib.checks import InputError
from forestlib.inputs.inventory import Inventory
from forestlib.inputs.prescriptions import read_prescription
from forestlib.inputs.prices import one_price, read_prices
from forestlib.plan.management import GROUPS, terms_of
from forestlib.plan.terms import MarketTerms, PropertyTerms
from forestlib.publish.chapters import Chapter

_CHECKS = re.compile(r"\bchecks\.[a-z]\w*\(|\bcheck_\w+\(|\braise\b")


class ChapterChecks:
    """The checks of one `chapter`: those in the cell that reads its parameters, and those of a plan."""

    def __init__(self, chapter: Chapter) -> None:
        self._parameters = chapter.parameters
        self._is_property = "plan_property(" in chapter.source
        self._is_plan = self._is_property or "plan_harvest(" in chapter.source
        self._defaults: dict[str, Any] = {}
        for name, item in self._parameters.items():
            with suppress(Exception):  # a default may need the notebook's own names
                self._defaults[name] = eval(item.default, {})
        self._names, self._statements = _checking_statements(chapter, self._defaults)

    def complaints(self, values: Mapping[str, object]) -> dict[str, InputError]:
        """The error of each of the `values` that has one. A value that has is left out when the rest are checked."""
        rest = dict(values)
        found: dict[str, InputError] = {}
        while rest and (error := self._error(rest)):
            message = str(error)
            named = [name for name in re.findall(r"\w+", message) if name in rest]
            without = ({key: value for key, value in rest.items() if key != name} for name in [*named, *rest])
            blamed = next((fewer for fewer in without if str(self._error(fewer)) != message), {})
            found |= dict.fromkeys(rest.keys() - blamed.keys(), error)
            rest = blamed
        return found

    def _error(self, values: Mapping[str, object]) -> InputError | None:
        try:
            self._check(values)
        except InputError as error:
            return error
        return None

    def _check(self, values: Mapping[str, object]) -> None:
        read = {name: self._parameters[name].read(value) for name, value in values.items()}
        read |= {name: value for name, value in values.items() if isinstance(value, Path)}
        if isinstance(read.get("interest"), float):
            checks.interest("interest", read["interest"])
        if "trees" in self._parameters:
            _ = Inventory.pick(read).design
        if self._is_plan:
            for group in (*GROUPS, PropertyTerms) if self._is_property else GROUPS:
                terms_of(group, read)
            market = terms_of(MarketTerms, read)
            with market.shown_in.in_use():
                _check_prices(market)
                # A property's prescriptions name stands, which are known only once its trees are read.
                if not self._is_property and isinstance(prescription := read.get("prescription"), Path):
                    read_prescription(prescription, read.get("plan_year"))
        namespace = self._names | self._defaults | read
        for statement in self._statements:
            try:
                exec(statement, namespace)
            except InputError:
                raise
            except Exception:  # the run itself will report it
                continue


def _check_prices(terms: MarketTerms) -> None:
    selling: dict[str, Any] = {name: getattr(terms, name) for name in ("log_rule", "price_unit", "currency")}
    if isinstance(terms.prices, Path):
        read_prices(terms.prices, terms.units, **selling)
    elif terms.prices is not None:
        one_price(terms.prices, terms.units, **selling)
    if terms.pulp_price is not None:
        one_price(terms.pulp_price, terms.units, **selling, product="pulp")


def _checking_statements(
    chapter: Chapter, defaults: Mapping[str, Any]
) -> tuple[dict[str, Any], list[CodeType]]:
    """The statements of the chapter's first cell that check parameters, and the imports that they need.

    A statement is passed over if it needs what another computes, or if it fails on the defaults.
    """
    cells = [cell.source for cell in chapter.notebook().cells if cell.cell_type == "code"]
    first = next((i for i, source in enumerate(cells) if "read_parameters(globals())" in source), -1)
    imports, chosen, computed = [], [], set[str]()
    for statement in (each for source in cells[: first + 1] for each in _parsed(source)):
        names = [node for node in ast.walk(statement) if isinstance(node, ast.Name)]
        stored = {node.id for node in names if isinstance(node.ctx, ast.Store)}
        constant = isinstance(statement, ast.Assign) and len(names) == 1 and names[0].id.isupper()
        checking = constant or _CHECKS.search(ast.unparse(statement))
        if isinstance(statement, ast.Import | ast.ImportFrom):
            imports.append(statement)
        elif isinstance(statement, ast.AnnAssign | ast.FunctionDef):  # a parameter, or no statement yet
            continue
        elif checking and not computed & ({node.id for node in names} - stored | stored & defaults.keys()):
            chosen.append(statement)
        else:
            computed |= stored
    used = {node.id for statement in chosen for node in ast.walk(statement) if isinstance(node, ast.Name)}
    imported: dict[str, Any] = {}
    for each in imports:
        if used & {alias.asname or alias.name for alias in each.names}:
            with suppress(ImportError):
                exec(ast.unparse(each), imported)
    namespace, passing = imported | dict(defaults), []
    for statement in chosen:
        with suppress(Exception):
            exec(code := compile(ast.unparse(statement), chapter.name, "exec"), namespace)
            passing.append(code)
    return imported, passing


def _parsed(source: str) -> list[ast.stmt]:
    try:
        return ast.parse(re.sub(r"(?m)^[%!].*", "", source)).body
    except SyntaxError:
        return []


def in_labels(message: str, labels: Mapping[str, str]) -> str:
    """`message` with the fields' `labels` in place of the parameters' names, unless those read as plain words."""

    def label(found: re.Match[str]) -> str:
        name, item = found[1], found[2]
        if name not in labels:
            return found[0]
        opens = not found.start() and labels[name].lower() != name
        if not (item or opens or "_" in name or message[: found.start()].lower().endswith("give ")):
            return found[0]
        if not item:
            return f"“{labels[name]}”"
        return (
            f"“{labels[name]}”, value {int(item) + 1},"
            if item.isdecimal()
            else f"“{labels[name]}” for {item}"
        )

    return re.sub(r"(?<![\w'\"/.])([a-z]\w*)(?:\[([^\]]*)\](?:\[\d+\])?)?(?![\w'\"]|\.\w)", label, message)
