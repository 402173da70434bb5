"""The programme of the chapter `harvest_schedule`: against ws3, and on a large estate.

ws3 is no dependency of the project. Run `python benchmarks/schedule.py` in an environment of its own, after
`pip install . ws3 pulp`. Without ws3, only the large estate is timed.
"""

import ast
import importlib.util
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import nbformat
import numpy as np

from forestlib.estate import Estate
from forestlib.estate.growth import Growth
from forestlib.papers.rohner2001 import germany

NOTEBOOK = Path(__file__).parents[1] / "notebooks" / "harvest_schedule.ipynb"
INTEREST, OLD_AGE = 0.02, 120


def chapter_functions() -> SimpleNamespace:
    """The functions that the chapter's cells define, without running the chapter."""
    cells = [cell.source for cell in nbformat.read(NOTEBOOK, 4).cells if cell.cell_type == "code"]
    module = ast.parse("\n".join(cells))
    kinds = ast.Import | ast.ImportFrom | ast.FunctionDef
    module.body = [statement for statement in module.body if isinstance(statement, kinds)]
    names: dict[str, Any] = {}
    exec(compile(module, NOTEBOOK.name, "exec"), names)
    return SimpleNamespace(**names)


def timed(work: Callable[[], float], repeat: int) -> tuple[float, float]:
    """The result of `work`, and its least processor time."""
    times = []
    for _ in range(repeat):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return result, min(times)


def woodstock_sections(estate: Estate, min_age: float) -> dict[str, list[str]]:
    """`estate` in the format that ws3 reads. Ages are counted in periods, and areas in thousands of hectares."""
    growth, count = Growth.of(estate.stands, estate.classes), estate.classes.count
    volumes = growth.steady_volumes()
    curves = np.stack([volumes, growth.thinned(volumes), growth.sold_share * growth.prices], axis=-1)
    youngest = 1 + np.searchsorted(estate.classes.ages, min_age)
    yields = []
    for s, rows in enumerate(curves):
        yields += [f"*Y s{s}", "_AGE volume thinning price"]
        yields += [" ".join(map(str, [k + 1, *row])) for k, row in enumerate(rows)]
    actions = {"fell": ("Y", youngest, count), "stay": ("N", 0, count - 1)}
    return {
        "lan": ["*THEME stand", *(f"s{s}" for s in range(len(curves)))],
        "are": [f"*A s{s} {k + 1} {area / 1e3}" for (s, k), area in np.ndenumerate(estate.areas)],
        "yld": yields,
        "act": [
            f"*ACTION {name} {resets}\n*OPERABLE {name}\n? _AGE >= {low} AND _AGE <= {high}"
            for name, (resets, low, high) in actions.items()
        ],
        "trn": [f"*CASE {name}\n*SOURCE ?\n*TARGET ? 100" for name in actions],
    }


def with_ws3(estate: Estate, periods: int, min_age: float) -> float:
    """The greatest present value under a strictly even flow that leaves today's stock."""
    from ws3.forest import ForestModel

    with tempfile.TemporaryDirectory() as folder:
        for suffix, lines in woodstock_sections(estate, min_age).items():
            Path(folder, f"estate.{suffix}").write_text("\n".join(lines) + "\n")
        model = ForestModel("estate", folder, estate.year, periods, 1, estate.classes.count + 1, 1e-12, 1e-12)
        for section in "landscape", "areas", "yields", "actions", "transitions":
            getattr(model, f"import_{section}_section")()
    model.initialize_areas()
    model.reset_actions()
    step = estate.classes.step
    delta = (1 + INTEREST) ** -step
    spread = (1 - delta) / (INTEREST * step)

    def curve(node: Any, name: str, age: int | None = None) -> float:
        return model.dt(node.data("dtk")).ycomp(name)[node.data("age") if age is None else age]

    def taken(node: Any) -> float:
        return node.data("area") * curve(node, "volume" if node.data("acode") == "fell" else "thinning")

    def value(_: Any, path: Any) -> float:
        total = 0.0
        for t, node in enumerate(path):
            sales = spread * taken(node) * curve(node, "price")
            if node.data("acode") == "fell":
                cost = estate.stands[int(node.data("dtk")[0][1:])].regeneration_cost
                total += delta**t * (sales - delta * cost * node.data("area"))
            else:
                total += delta ** (t + 1) * sales
        return total

    rows = {
        "z": value,
        "cut": lambda _, path: {t: taken(node) for t, node in enumerate(path, start=1)},
        "stock": lambda _, path: {
            periods: path[-1].data("area") * curve(path[-1], "volume", path[-1].data("_age") + 1)
        },
    }
    today = (estate.areas * Growth.of(estate.stands, estate.classes).steady_volumes()).sum() / 1e3
    problem = model.add_problem(
        "schedule",
        rows,
        cflw_e={"cut": (dict.fromkeys(model.periods, 0.0), 1)},
        cgen_data={"stock": {"lb": {periods: today}, "ub": None}},
    )
    problem.solve(threads=1)
    return 1e3 * problem.z()


def against_ws3(chapter: SimpleNamespace, periods: int, min_age: float) -> None:
    # A yield curve of ws3 depends on age alone, so today's stands are given the volumes of later ones.
    estate = germany()
    growth = Growth.of(estate.stands, estate.classes)
    estate = replace(estate, stocking=growth.steady_volumes() / growth.volumes)
    limits = {"flow_tolerance": 0, "ending_stock": 1, "min_age": min_age}

    def here() -> float:
        return chapter.solve(chapter.programme(estate, 20, periods, INTEREST, OLD_AGE), limits).npv

    ours, our_time = timed(here, 5)
    theirs, their_time = timed(lambda: with_ws3(estate, periods, min_age), 3)
    np.testing.assert_allclose(ours, theirs, rtol=1e-7)
    print(
        f"Germany, {periods} periods: {ours:,.0f} € here and {theirs:,.0f} € in ws3; {our_time:.3f} s against "
        f"{their_time:.2f} s, or {their_time / our_time:.0f} times as fast"
    )


def many_strata(count: int) -> Estate:
    """An estate of `count` stand types, each a German one with its own growth and its own age classes."""
    base, rng, stands = germany(), np.random.default_rng(0), []
    for number in range(count):
        stand, site = base.stands[number % len(base.stands)], rng.uniform(0.6, 1.3)
        table = stand.yields
        scaled = {"volumes": table.volumes * site, "thinnings": table.thinnings * site}
        yields = replace(table, **scaled, diameters=table.diameters * site**0.5)
        stands.append(replace(stand, yields=yields, region=f"site {number}"))
    return Estate(tuple(stands), base.classes, rng.uniform(0, 100, (count, base.classes.count)))


def large(chapter: SimpleNamespace, step: int) -> None:
    estate, limits = many_strata(200), {"flow_tolerance": 0.1, "ending_stock": 0.8}
    _, seconds = timed(
        lambda: chapter.solve(chapter.programme(estate, step, 20, INTEREST, OLD_AGE), limits).npv, 1
    )
    print(f"200 stand types of {180 // step} age classes, 20 periods: {seconds:.1f} s")


if __name__ == "__main__":
    functions = chapter_functions()
    if importlib.util.find_spec("ws3"):
        against_ws3(functions, 5, 60)
        against_ws3(functions, 9, 60)
    large(functions, 20)
    large(functions, 10)
