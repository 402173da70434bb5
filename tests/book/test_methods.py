"""The methods page against the code that it describes."""

import importlib
import re
from pathlib import Path

from forestlib.fitting.mixed.priors import typical
from forestlib.fitting.mixed.regressions import SLOPES

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "book" / "methods.md").read_text("utf-8")
MODULES = [
    importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    for path in sorted(ROOT.glob("forestlib/**/mixed/[a-z]*.py"))
]
ROWS = [[cell.strip() for cell in line.split("|")[1:-1]] for line in PAGE.splitlines() if line[:2] == "| "]


def numbers(text):
    return [float(number) for number in re.findall(r"-?\d+(?:\.\d+)?", text.replace("−", "-"))]


def values_in_the_code(name):
    if name.islower():
        return [typical().table["forests", name]]
    value = next(vars(module)[name] for module in MODULES if name in vars(module))
    return list(value.values()) if isinstance(value, dict) else [value]


def test_every_equation_that_is_cited_is_on_the_page():
    tags = re.findall(r"\\tag\{M\.(\d+)\}", PAGE)
    sources = [*ROOT.glob("forestlib/**/*.py"), *ROOT.glob("book/*.md"), *ROOT.glob("notebooks/*.ipynb")]
    cited = {number for path in sources for number in re.findall(r"\(M\.(\d+)\)", path.read_text("utf-8"))}
    assert tags == [str(number + 1) for number in range(len(tags))]
    assert cited and cited <= set(tags)


def test_the_page_gives_the_prior_of_every_slope():
    printed = {
        (row[0].lower(), row[1].strip("`")): numbers(row[3]) + numbers(row[4])
        for row in ROWS
        if len(row) == 6 and row[0] != "Rate"
    }
    assert printed == {
        (rate, term): [typical().table[rate, term], prior.spread]
        for rate, priors in SLOPES.items()
        for term, prior in priors.items()
    }


def test_the_constants_have_the_values_of_the_code():
    constants = [row for row in ROWS if len(row) == 4 and "`" in row[3] and numbers(row[1])]
    assert len(constants) > 20
    for title, printed, _, names in constants:
        values = [value for name in re.findall(r"`(\w+)`", names) for value in values_in_the_code(name)]
        assert numbers(printed) == values, title
