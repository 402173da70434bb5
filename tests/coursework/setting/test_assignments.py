"""The assignments, run in this process: a thousand kernels would take too long."""

import functools
import json
import re

import numpy as np
import pytest
import sympy as sp
from nbgrader.utils import is_solution

import forestlib as fl
from forestlib.coursework import expect
from forestlib.coursework.marking.kernel import CellOutcome
from forestlib.coursework.marking.marks import marks
from forestlib.coursework.platforms.roster import Student
from forestlib.coursework.setting.assign import draw_variant, stretch
from forestlib.coursework.setting.assignment import is_check, load_assignment, points
from forestlib.coursework.setting.guesses import guess_notes
from forestlib.publish.chapters import installed_book

NAMES = [path.stem for path in sorted(installed_book().glob("notebooks/coursework/*.ipynb"))]
SECRET = stretch("a test")
load = functools.cache(load_assignment)
compiled = functools.cache(lambda source: compile(source, "cell", "exec"))


def lost(name, edits=(), blank=False):
    """The message of each check that gives no points, after `edits` to the solutions."""
    assignment, namespace, outcomes = load(name), {}, {}
    cells, pending = assignment.source.cells, dict(edits)
    for i, cell in enumerate(cells):
        source = assignment.blank.cells[i].source if blank and is_solution(cell) else cell.source
        for old in [old for old in pending if is_solution(cell) and old in source]:
            source = source.replace(old, pending.pop(old))
        try:
            exec(source if cell.cell_type == "code" else "", namespace)
            outcomes[i] = CellOutcome()
        except Exception as error:
            outcomes[i] = CellOutcome(f"{type(error).__name__}: {error}")
    assert not pending
    return {mark.id: mark.message for mark in marks(cells, outcomes) if mark.score < mark.points}


@pytest.mark.parametrize("name", NAMES)
def test_every_variant_of_a_class_of_200_is_solvable_and_no_one_answer_suits_a_quarter(name, monkeypatch):
    assignment = load(name)
    variants = [draw_variant(assignment, SECRET, Student(f"s{i}", "", [])) for i in range(200)]
    assert len({json.dumps(variant.values) for variant in variants}) == 200
    cells = [cell for cell in assignment.source.cells if cell.cell_type == "code"]
    namespace = {}
    for cell in cells:
        exec(cell.source, namespace)
    # A derivation uses no parameter, so once is enough. Its check runs for everyone, on their own inputs.
    derivations = [cell for cell in cells if is_solution(cell) and "sp.symbols" in cell.source]
    assert not any(set(compiled(cell.source).co_names) & set(assignment.parameters) for cell in derivations)
    decisions, keys = [name for question in assignment.questions[4:] for name in question.answers], []
    for variant in variants:
        expect.ties.clear()
        monkeypatch.setenv("FORESTLIB_UNSEEN", str(variant.unseen))
        own = namespace | variant.values | {"print": lambda *_: None}
        for cell in cells[1:]:
            if cell not in derivations:
                exec(compiled(cell.source), own)
        assert {key: own[key] for key in variant.values} == variant.values
        keys.append({name: expect.ties.get(float(own[name]), [float(own[name])]) for name in decisions})
    assert len(decisions) >= 2 and guess_notes(keys) == []


@pytest.mark.parametrize("name", NAMES)
def test_the_key_earns_every_automatic_mark_and_the_blank_notebook_none(name):
    assert lost(name) == {}
    messages = lost(name, blank=True)
    assert list(messages) == ["1a", "1b", "2a", "2b", "3a", "3b"]
    assert all(message.startswith("Not answered") for message in messages.values())


SHARE, RATE = "1 - growth_rate**-steps", "rate = 1 - 1 / growth_rate"
MISTAKES = [
    ("stable_harvest", "(1 - s_n) * lam**n, 1", "s_n, lam**n - 1", expect.SURPLUS, "1b"),
    ("stable_harvest", SHARE, "growth_rate**steps - 1", expect.SURPLUS, "2b 3a 3b"),
    ("stable_harvest", "diameters / 2 / 100", "diameters / 100", expect.RADIUS, "2a 3a 3b"),
    ("stable_harvest", "diameters / 2 / 100", "diameters / 2", expect.CENTIMETRES, "2a 3a 3b"),
    ("stable_harvest", "max(roots", "min(roots", "other eigenvalue", "1a"),
    ("optimal_harvest", "** 20", "** 2", expect.ANNUAL, "1a"),
    ("optimal_harvest", "year += 10", "year += 1", expect.ANNUAL, "2b 3a 3b"),
    ("optimal_harvest", "1 - 1 / stand.growth_rate", "stand.growth_rate - 1", expect.SURPLUS, "3b"),
    ("optimal_harvest", "diameters / 200", "diameters / 100", expect.RADIUS, "2a 3a"),
    ("optimal_harvest", "diameters / 200", "diameters / 2", expect.CENTIMETRES, "2a 3a"),
    ("optimal_harvest", "(t, 1, T)", "(t, 0, T - 1)", "start of each year", "1b 3b"),
    ("dimensionless_value", "share = 1 - 1 / lam", "share = lam - 1", expect.SURPLUS, "1b 3a 3b"),
    ("dimensionless_value", "(1 + i) ** 10 - 1", "i", expect.ANNUAL, "1b 3a 3b"),
    ("dimensionless_value", "class_width / 2 / 100", "class_width / 2", expect.CENTIMETRES, "2a 3b"),
    ("dimensionless_value", "class_width / 2 / 100", "class_width / 100", expect.RADIUS, "2a 3b"),
    ("dimensionless_value", RATE, "rate = growth_rate - 1", expect.SURPLUS, "2b"),
    ("dimensionless_value", "horizon + 1, step)", "horizon // step + 1)", expect.ANNUAL, "2b"),
    ("competition_growth", "(D / 2) ** 2", "D**2", expect.RADIUS, "1a"),
    ("competition_growth", "diameters / 200", "diameters / 100", expect.RADIUS, "2a 3a 3b"),
    ("competition_growth", "diameter / 200", "diameter / 2", expect.CENTIMETRES, "3b"),
    ("competition_growth", "areas[k + 1 :]", "areas[k:]", "does not shade itself", "2a 3a"),
    ("forest_scenarios", "years = 10 * np", "years = np", expect.ANNUAL, "2b 3a"),
    ("forest_scenarios", " / (1 - discounts[-1])", "", "one rotation", "2b 3a"),
    ("forest_scenarios", "discounts - cost", "discounts - cost * (1 - discounts[-1])", "only once", "2b 3a"),
    ("optimal_rotation", "/ t**2) / t", "/ t**2) / t**3", "current increment", "1a"),
    ("optimal_rotation", "(R * (1 + g) + L) / (1 + i)", "R * (1 + g) / (1 + i) + L", "delays the land", "1b"),
    ("optimal_rotation", " - cost) / (1 - discounts)", ") / (1 - discounts) - cost", "only once", "2a 3a 3b"),
    ("optimal_rotation", "np.cumsum(benefits * factors)", "benefits * factors", "last year's", "2b 3b"),
    ("optimal_rotation", "ages[for_timber.argmax()]", "for_timber.argmax()", "position", "3a"),
    ("optimal_rotation", "with_contract.max() -", "with_contract[rotation_age - 1] -", "old rotation", "3b"),
    ("cover_or_clearfell", "(1 + i) ** n", "(1 + i)", expect.ANNUAL, "1a"),
    ("cover_or_clearfell", " - c) / (1 - discount)", ") / (1 - discount) - c", expect.PLANTED_ONCE, "1b"),
    ("cover_or_clearfell", "stock - residual + later_cuts", "later_cuts", "Today's cut", "2a 3a 3b"),
    ("cover_or_clearfell", "by_rotation.max()", "by_rotation[-1]", "longest rotation", "2b 3b"),
    ("cover_or_clearfell", "price - selection_cost", "price", "earns less", "3a 3b"),
    ("forest_scenarios", "yearly.min()", "yearly.mean()", "leanest decade", "3b"),
    ("mixed_stand", "(1 + i) ** 5", "(1 + i)", expect.ANNUAL, "1b"),
    ("mixed_stand", "diameters / 200", "diameters / 100", expect.RADIUS, "2a"),
    ("mixed_stand", "later[:, 0] += recruits", "", "recruits are missing", "2b 3a"),
    ("mixed_stand", "gain / (1 + interest) ** cycle", "gain", "Discount it", "3b"),
    ("harvest_schedule", "(1 - alpha) * now", "(1 + alpha) * now", "on a fall", "1a"),
    ("harvest_schedule", "(0, 10, 20)", "(0, 1, 2)", expect.ANNUAL, "1b"),
    ("harvest_schedule", "np.diag(stand)", "np.diag(stand**0)", "limit the area", "2b 3a 3b"),
    ("harvest_schedule", "larger.fun) / 20", "larger.fun)", "all 20 ha", "3b"),
    ("property_plan", "sp.Eq(1 - x, k * x)", "sp.Eq(k * (1 - x), x)", "not the reverse", "1a"),
    ("property_plan", "felling = p * V + L", "felling = p * V", "delays the land", "1b"),
    ("property_plan", "areas[:, None] * (price", "(price", "for one hectare", "2a 3a 3b"),
    ("property_plan", "without.fun - ruled.fun", "values[2].max()", "frees its neighbours", "3b"),
    ("harvest_risk", " + q * L", "", "leaves the land", "1a"),
    ("harvest_risk", "(kept + sold)", "sold", "still worth k", "1b"),
    ("harvest_risk", "return restarts * ", "return ", "factor in front", "2a 3a"),
    ("harvest_risk", "offers * volumes[", "offers.mean() * volumes[", "maximum first", "2b 3b"),
]


@pytest.mark.parametrize(("name", "old", "new", "hint", "tasks"), MISTAKES)
def test_a_common_mistake_fails_the_checks_that_it_reaches_and_gets_its_hint(name, old, new, hint, tasks):
    messages = lost(name, {old: new})
    assert list(messages) == tasks.split()
    assert hint in messages[tasks[:2]]
    others = {expect.SURPLUS, expect.RADIUS, expect.CENTIMETRES, expect.ANNUAL} - {hint}
    assert not any(other in message for other in others for message in messages.values())


@pytest.mark.parametrize(
    ("name", "old", "new", "task"),
    [
        ("stable_harvest", "np.sum(np.pi * radii**2 * stems)", "fl.tree_basal_area(diameters) @ stems", "2a"),
        ("stable_harvest", "np.abs(np.linalg.eigvals(matrix)).max()", "fl.analyse(matrix).growth_rate", "2b"),
        ("optimal_harvest", "np.pi * (diameters / 200) ** 2", "[*map(fl.tree_basal_area, diameters)]", "2a"),
        ("dimensionless_value", "discounts[:-1].sum()", "fl.annuity_value(1, interest, step, horizon)", "2b"),
        (
            "forest_scenarios",
            "return one_rotation / (1 - discounts[-1])",
            "from forestlib import perpetual_value as p; return p(one_rotation, interest, years[-1])",
            "2b",
        ),
    ],
)
def test_a_function_that_leaves_its_work_to_forestlib_fails_with_a_hint(name, old, new, task):
    messages = lost(name, {old: new})
    assert list(messages) == [task] and "NumPy alone" in messages[task]


def test_the_hint_names_the_function_even_if_forestlib_had_yet_to_load_it(monkeypatch):
    monkeypatch.delitem(vars(fl), "tree_basal_area", raising=False)
    assert expect.alone(lambda: fl.tree_basal_area.__name__)() == "tree_basal_area"
    monkeypatch.delitem(vars(fl), "tree_basal_area")
    with pytest.raises(AssertionError, match="calls forestlib's tree_basal_area, but"):
        expect.alone(lambda: fl.tree_basal_area(20))()


def test_a_glance_at_the_set_up_or_an_import_is_no_shortcut():
    glance = "import colorsys; print(classes.midpoints, stand, stand.matrix); radii = diameters"
    assert lost("stable_harvest", {"radii = diameters": glance}) == {}


@pytest.mark.parametrize("name", NAMES)
def test_every_function_that_must_be_written_in_numpy_is_held_to_that(name):
    for question in load(name).questions[2:4]:
        (function,) = question.answers
        assert question.check.count(function + ")") == question.check.count(f"alone({function})") >= 2


def test_a_function_that_only_knows_the_students_own_stand_fails():
    messages = lost("stable_harvest", {"np.abs(np.linalg.eigvals(matrix)).max()": "stand.growth_rate"})
    assert list(messages) == ["2b"]


@pytest.mark.parametrize("name", NAMES)
def test_the_stated_points_are_those_of_the_cells(name):
    assignment = load(name)
    text = "\n".join(cell.source for cell in assignment.source.cells if cell.cell_type == "markdown")
    stated = {task: int(n) for task, n in re.findall(r"### (\d\w)\. .*\((\d) points\)", text)}
    assert stated == {cell.id: points(cell) for cell in assignment.checks}
    rubric = sum(map(int, re.findall(r"\| (\d) \|$", text, re.MULTILINE)))
    assert [rubric] == [points(cell) for cell in assignment.written]
    assert sum(stated.values()) + rubric == sum(map(int, re.findall(r"## Task .*\((\d) points", text))) == 20
    assert "**20 points**" in text and "Learning goals" in text


@pytest.mark.parametrize("name", NAMES)
def test_a_release_holds_no_solution_hidden_check_or_secret(name):
    assignment = load(name)
    variant = draw_variant(assignment, SECRET, Student("s1", "", []))
    release = assignment.variant(assignment.blank, variant.values, variant.code, "s1")
    lines = {line.strip() for cell in release.cells for line in cell.source.splitlines()}
    source = "\n".join(cell.source for cell in assignment.source.cells)
    regions = re.findall(r"### BEGIN.*?### END", source, re.DOTALL) + [assignment.written[0].source]
    assert len(regions) == 13
    assert not lines & {line.strip() for region in regions for line in region.splitlines() if len(line) > 12}
    assert not re.search(f"a test|{variant.unseen}|varies", json.dumps(release))
    assert all("expect." in cell.source for cell in filter(is_check, release.cells))
    namespace = {}
    exec(next(cell.source for cell in release.cells if cell.id == "parameters"), namespace)
    assert variant.values.items() <= namespace.items()


def test_the_manuals_example_passes_and_gives_its_hint():
    page = (installed_book() / "book" / "teaching.md").read_text(encoding="utf-8")
    section = page.partition("## Writing an assignment")[2]
    example = "\n".join(re.findall(r"```python\n(.*?)```", section, re.DOTALL))
    exec(example, {})
    with pytest.raises(AssertionError, match="You took λ − 1"):
        exec(example.replace("basal_area / growth_rate", "basal_area * (1 - (growth_rate - 1))"), {})


lam, n, k = sp.symbols("lambda n k")
RANGES = {"lambda": (1.1, 1.6), "n": (1, 4)}


@pytest.mark.parametrize(
    "form",
    [
        (lam**n - 1) / lam**n,
        1 - sp.exp(-n * sp.log(lam)),
        1.0 - sp.Symbol("lambda", positive=True) ** -n,
        sp.Sum((lam - 1) / lam**k, (k, 1, n)),
        sp.Piecewise((0, sp.Eq(lam, 1)), (1 - lam**-n, True)),
        [{k: 1 - lam**-n}],
        sp.Eq(k, 1 - lam**-n),
        sp.Matrix([1 - lam**-n]),
    ],
)
def test_any_equivalent_formula_passes_and_a_near_one_does_not(form):
    expect.formula(form, lambda lam, n: 1 - lam**-n, RANGES)
    with pytest.raises(AssertionError, match="not right"):
        expect.formula(form, lambda lam, n: 1.001 - lam**-n, RANGES)


@pytest.mark.parametrize(
    ("form", "message"), [(k * n, "still holds k"), (None, "one SymPy"), ([n, lam], "one SymPy")]
)
def test_what_is_no_formula_is_explained(form, message):
    with pytest.raises(AssertionError, match=message):
        expect.formula(form, lambda lam, n: lam, RANGES)


def test_a_choice_may_be_rounded_to_three_digits_unless_it_is_whole():
    for answer in 31.2, 31.25, 31.3, 2030:
        expect.best(answer, [31.25, 2030])
    for answer in 31, 31.4, 2031:
        with pytest.raises(AssertionError, match="not right"):
            expect.best(answer, [31.25, 2030])


def test_best_chooses_by_value_and_accepts_only_what_ties():
    values = {40: -900, 50: -500.2, 60: -500, 70: -510}
    for answer in 50, 60:
        expect.best(answer, values)
    for answer in 40, 70:
        with pytest.raises(AssertionError, match="not right"):
            expect.best(answer, values)


def test_three_digits_are_enough_and_two_are_not():
    for answer in 1.01, sp.Float(1.01), np.array([1.01]), 1.01 + 0j:
        expect.number(answer, 1.0149)
    for answer in 1.0, None, np.nan, [1.01, 1.01], 1.01 + 1j, k:
        with pytest.raises(AssertionError):
            expect.number(answer, 1.0149)
