"""The real chapters and pages."""

import doctest
import functools
import io
import re
from collections import Counter
from itertools import filterfalse
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
import yaml

from forestlib import InputError
from forestlib.coursework.setting.statements import bound, is_import, statements
from forestlib.mixed.products import tree_carbon
from forestlib.papers import bollandsas2008
from forestlib.papers.ledger import printed
from forestlib.publish.chapters import Chapter, contents, is_parameters, load_chapter
from forestlib.publish.execute import execute, figures, ledgers, tables
from forestlib.species import identify

ROOT = Path(__file__).parents[2]
CHAPTERS = list(contents(ROOT))
RELEASES = [yaml.safe_load(path.read_text("utf-8")) for path in sorted(ROOT.glob("tests/released/*.yaml"))]


NO_DRAWING = """
import forestlib.display.page, matplotlib.pyplot
forestlib.display.page._png = lambda figure: matplotlib.pyplot.close(figure) or ("", 0, 0)
"""


@functools.cache
def executed_twice(name):
    """The chapter as it ran, and its code cells as they ran again in the same kernel, from the last to the first."""
    notebook = load_chapter(name, ROOT).notebook()
    code = [cell.source for cell in notebook.cells if cell.cell_type == "code" and not is_parameters(cell)]
    again = [nbformat.v4.new_code_cell(source) for source in [NO_DRAWING, *reversed(code)]]
    notebook.cells += again
    notebook = execute(Chapter(name, nbformat.writes(notebook)), {})
    notebook.cells, again = notebook.cells[: -len(again)], notebook.cells[-len(code) :]
    return notebook, again


def executed(name):
    return executed_twice(name)[0]


def ledger_of(notebook, paper):
    return pd.read_csv(io.BytesIO(ledgers(notebook)[paper]), dtype=str, keep_default_na=False)


@pytest.mark.parametrize(
    ("chapter", "paper", "expected"),
    [
        ("stable_harvest", "lopez2008", {"reproduced": 201, "input": 14, "erratum": 1}),
        ("optimal_harvest", "lopez2016", {"reproduced": 561}),
        ("dimensionless_value", "lopez2019", {"reproduced": 314, "erratum": 3}),
        ("competition_growth", "lohmander2024", {"reproduced": 42, "input": 8}),
        ("forest_scenarios", "rohner2001", {"input": 72, "calibrated": 57, "predicted": 100}),
    ],
)
def test_chapter_accounts_for_every_printed_value(chapter, paper, expected):
    cells = ledger_of(executed(chapter), paper)
    assert Counter(cells["status"]) == expected
    pd.testing.assert_frame_equal(cells.drop(columns=["computed", "status"]), printed(paper))


@pytest.mark.parametrize(("chapter", "headers"), [item for one in RELEASES for item in one["tables"].items()])
def test_released_tables_keep_their_columns(chapter, headers):
    written = tables(executed(chapter))
    for name, header in headers.items():
        columns = set(pd.read_csv(io.BytesIO(written[name])))
        assert set(pd.read_csv(io.StringIO(header))) <= columns, name


def test_other_parameters_compare_only_what_still_applies():
    parameters = {"qualities": "II", "basal_areas": [24, 30], "recruitments": 520, "interest": 0}
    cells = ledger_of(execute(load_chapter("optimal_harvest", ROOT), parameters), "lopez2016")
    compared = cells[cells["status"] != "not compared"]
    assert Counter(compared["table"]) == {"1": 7, "2": 3 + 8} and set(compared["status"]) == {"reproduced"}


def test_a_scenario_without_a_plan_is_marked_and_the_others_are_shown():
    chapter, poor = load_chapter("optimal_harvest", ROOT), {"qualities": "III", "basal_areas": 26}
    written = tables(execute(chapter, poor | {"recruitments": [20, 200]}))
    values = pd.read_csv(io.BytesIO(written["net_present_values"]))
    assert values["feasible"].tolist() == values["optimal_npv"].notna().tolist() == [False, True]
    with pytest.raises(InputError, match="larger recruitments") as refusal:
        execute(chapter, poor | {"recruitments": 20})
    assert "end=" not in str(refusal.value) and "min_basal_area" not in str(refusal.value)


def test_chapters_warn_of_nothing_and_can_share_an_output_folder():
    notebooks = [executed(name) for name in CHAPTERS]
    outputs = [
        output for notebook in notebooks for cell in notebook.cells for output in cell.get("outputs", [])
    ]
    assert not [output.text for output in outputs if output.get("name") == "stderr"]
    for kind in tables, figures:
        names = Counter(name for notebook in notebooks for name in kind(notebook))
        # your_stand and harvest_plan both promise a plan.csv.
        assert [name for name, count in names.items() if count > 1] == ["plan"] * (kind is tables)


@pytest.mark.parametrize("name", CHAPTERS)
def test_chapter_keeps_the_books_form(name):
    chapter, number = load_chapter(name, ROOT), CHAPTERS.index(name) + 1
    cells = chapter.notebook().cells
    text = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    tags = Counter(tag for cell in cells for tag in cell.metadata.get("tags", []))
    assert not any(cell.get("outputs") for cell in cells)
    assert tags["parameters"] == 1 and all(item.meaning for item in chapter.parameters.values())
    assert tags["solution"] == text.count(f"### Exercise {number}.") >= (0 if name == "harvest_plan" else 3)
    folded = {"hide-input", "remove-input", "parameters"}
    shown = [
        c.source for c in cells if c.cell_type == "code" and not folded & set(c.metadata.get("tags", []))
    ]
    assert not [line for source in shown for line in source.splitlines() if len(line) > 88]
    equations = re.findall(r"\\tag\{(.*?)\}", text)
    assert equations == [f"{number}.{i + 1}" for i in range(len(equations))]
    assert not re.search(r"```\{|:::|\{\w+\}`", text)


@pytest.mark.parametrize(
    "page", [page.name for page in ROOT.glob("book/*.md") if ">>>" in page.read_text("utf-8")]
)
def test_examples_on_a_page_print_what_they_show(page):
    results = doctest.testfile(str(ROOT / "book" / page), module_relative=False, encoding="utf-8")
    assert results.attempted and not results.failed


def test_every_forestry_term_has_its_spanish_and_german_name():
    glossary = (ROOT / "book" / "notation.md").read_text("utf-8").partition(":sorted:")[2]
    entries = re.findall(r"^(\w.*)\n((?:  .*\n)+)", glossary, re.MULTILINE)
    assert len(entries) > 50
    assert [term for term, text in entries if not re.search(r"\*es\* .+; \*de\* .+", text)] == ["Ledger"]


@pytest.mark.parametrize("name", CHAPTERS)
def test_no_cell_hides_an_import(name):
    cells = [cell for cell in load_chapter(name, ROOT).notebook().cells if cell.cell_type == "code"]
    code = [statement for cell in cells for statement in statements(cell.source)]
    assert not bound(filter(is_import, code)) & bound(filterfalse(is_import, code))


@pytest.mark.parametrize("name", CHAPTERS)
def test_every_cell_can_be_run_again_after_the_whole_chapter_and_says_the_same(name):
    def words(cell):
        return [output.get("data", {}).get("text/plain") for output in cell.outputs]

    notebook, again = executed_twice(name)
    first = {cell.source: words(cell) for cell in notebook.cells if cell.cell_type == "code"}
    for cell in again:
        if "ReservedFigure(" not in cell.source:  # its place waits for a later cell
            assert words(cell) == first[cell.source], cell.source


def table_of(name, table):
    return pd.read_csv(io.BytesIO(tables(executed(name))[table]), index_col=0)


def test_the_bdq_of_chapter_7_has_the_value_of_its_cash_flows_and_no_more_than_an_optimum():
    model, stand = bollandsas2008.model(), bollandsas2008.example_stand()
    curve = np.pad(1.4 ** np.arange(6, -1, -1), (0, 5))  # seven classes lie under 40 cm
    curve *= 16 / (curve @ model.classes.basal_areas)
    expected = 0
    for year in range(0, 300, 15):
        residual = stand * np.minimum(curve / np.maximum(stand.sum(axis=0), 1e-12), 1)
        expected += ((stand - residual) * bollandsas2008.example_prices()).sum() / 1.03**year
        stand = model.project(residual, 15)[-1]
    optimum, best, constrained, hers = table_of("mixed_stand", "mixed_selection").itertuples()
    assert hers.npv == pytest.approx(expected) and hers.residual_basal_area == pytest.approx(16)
    assert hers.npv < constrained.npv < optimum.npv and hers.npv < best.npv < optimum.npv
    assert constrained.in_large_trees >= hers.in_large_trees - 1e-6 > optimum.in_large_trees


def test_the_rotations_of_chapter_9_are_the_best_by_cash_flows_and_that_of_chapter_12():
    ages, years = np.arange(20, 150), np.arange(3000)
    volume = 1000 * (1 - np.exp(-0.025 * np.arange(151))) ** 4

    def value(age, credit):
        grown = years % age + 1  # the stand's age at the end of each year
        uptake = credit * np.diff(volume)[grown - 1] * 1.03**0.5  # paid at mid-year
        sale = (grown == age) * (50 - credit) * volume[age]
        return (uptake + sale - 1000 * 1.03 * (grown == 1)) @ 1.03 ** -(years + 1.0)

    credit = 20 * 44 / 12 * tree_carbon(1, identify(["Picea abies"])["Picea abies"].density)
    expected = [ages[np.argmax([value(age, paid) for age in ages])] for paid in (0, credit)]
    found = table_of("optimal_rotation", "best_rotation")["value"]
    assert found.index.tolist() == ["maximum_yield", "faustmann", "with_carbon"]
    assert found.tolist() == pytest.approx([ages[(volume[ages] / ages).argmax()], *expected], abs=0.55)
    assert found["faustmann"] == pytest.approx(
        table_of("harvest_risk", "risk")["value"]["rotation"], abs=0.05
    )


def test_the_schedule_is_reconciled_with_the_forest_value_of_chapter_5():
    values = table_of("harvest_schedule", "value_reconciliation")["value"]
    in_chapter_5 = table_of("forest_scenarios", "forest_value")["million € Total"].sum()
    assert values.iloc[0] == pytest.approx(1e6 * in_chapter_5)
    assert values.iloc[-1] == pytest.approx(table_of("harvest_schedule", "schedule")["present_value"].sum())
    datings = table_of("harvest_schedule", "value_by_dating")
    assert datings.loc[20, "lower_edge"] == pytest.approx(values.iloc[1], rel=1e-5)
    assert datings.loc[1, "upper_edge"] / datings.loc[1, "lower_edge"] == pytest.approx(1.02, abs=0.001)


def test_chapter_5_takes_its_lesson_from_a_rotation_inside_the_yield_table():
    text = said(executed("forest_scenarios"), "whose table runs to")
    end, usual, at_a_higher_rate, with_carbon = map(int, re.findall(r"(?:runs to|is) (\d+)", text))
    assert at_a_higher_rate < usual < with_carbon < end
    assert said(executed("forest_scenarios"), "the search ends").startswith("For spruce")


def test_the_cost_of_sustainability_counts_the_floor_too():
    changes = table_of("optimal_harvest", "plan_variants")
    assert (changes["no_floor"] > 4 * changes["free_end"]).all()


def said(notebook, opening):
    outputs = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    (text,) = [data["text/plain"] for data in outputs if opening in data.get("text/plain", "")]
    return text


def test_the_miss_against_tables_8_and_9_is_on_the_papers_target_whatever_the_readers():
    radical = execute(load_chapter("forest_scenarios", ROOT), {"target": "radical", "runs": 100})
    assert said(radical, "**Tables 8 and 9.**") == said(executed("forest_scenarios"), "**Tables 8 and 9.**")


def test_five_classes_have_no_f_test_to_speak_of():
    stand = {"diameters": [10, 14, 18, 22, 26], "frequencies": [90, 61, 45, 28, 9], "resamples": 20}
    five = execute(load_chapter("competition_growth", ROOT), stand)
    assert "dashed" not in said(five, "The profile of γ.")
    assert "dashed" in said(executed("competition_growth"), "The profile of γ.")
