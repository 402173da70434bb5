"""Correct work earns full marks whatever the student's habits, and a mistake costs points once."""

import csv
import json
import re
import shutil
from pathlib import Path

import pytest

from forestlib.coursework.marking.grade import grade
from forestlib.coursework.setting.assign import assign
from forestlib.coursework.setting.guesses import commonest, guess_notes

V1 = Path(__file__).parents[2] / "coursework_v1"
GIVEN = "from math import isclose\n\nimport numpy as np\n\nmatrix = np.diag([growth_rate, 1])"
CUT = "cut = stems * share(max(matrix.flat))"
SHARE = "def share(rate):\n    return 1 - 1 / rate"
SLIP = "def share(rate):\n    return rate - 1"


def code(source):
    return {"cell_type": "code", "source": source, "metadata": {}}


def teachers_notebook(folder):
    """The short assignment, with a set-up that `from numpy import *` clashes with, and a decision that uses `share`."""
    notebook = json.loads((V1 / "course" / "assignment.ipynb").read_bytes())
    sources = {
        "set-up": f"{GIVEN}\nfrom forestlib.coursework import expect",
        "one": "# The share\nexpect.shape(share(1))\n### BEGIN HIDDEN TESTS\n"
        "expect.function(share, lambda x: 1 - 1 / x, [[1.25], [2.0]], {expect.SURPLUS: lambda x: x - 1})\n"
        "### END HIDDEN TESTS",
        "gain": f"### BEGIN SOLUTION\n{CUT}\n### END SOLUTION",
        "two": "# The cut\nexpect.shape(cut)\n### BEGIN HIDDEN TESTS\n"
        "assert isclose(max(cut, 0), stems - stems / matrix[0, 0], rel_tol=1e-3)\n### END HIDDEN TESTS",
    }
    for cell in notebook["cells"]:
        cell["source"] = sources.get(cell["id"], cell["source"])
    (folder / "short.ipynb").write_text(json.dumps(notebook), encoding="utf-8")
    return str(folder / "short.ipynb")


# What each student writes, by the cell that it replaces (+ stands for its old text) or that it stands above (^),
# and the marks of 2 + 3 that this earns. TYPED is the number that their own function gave them.
CASES = {
    "star": ({"^parameters": "from numpy import *", "gain": "cut = stems * share(amax(matrix))"}, 5),
    "alias": (
        {
            "parameters": "stems = 1\n+\ncount = stems",
            "share": "from sympy import *\ndef share(rate):\n    return 1 - Pow(rate, -1)",
            "gain": "cut = count * share(growth_rate)",
        },
        5,
    ),
    "brackets": (
        {"one": "from operator import (\n    truediv,\n)\n+", "share": "share = lambda x: 1 - truediv(1, x)"},
        5,
    ),
    "helper": (
        {"set-up": "+\ndef inverse(x):\n    return 1 / x", "share": "share = lambda x: 1 - inverse(x)"},
        5,
    ),
    "reuses": ({"share": "isclose = 1\nshare = lambda x: isclose - 1 / x", "two": "+\ncut = None"}, 5),
    "plots": (
        {"share": f"%matplotlib widget\nimport not_here as sns\nsns.set()\nopen('a/b', 'w')\n{SHARE}"},
        5,
    ),
    "timed": ({"share": f"%%time\n{SHARE}", "^gain": "stems * share(growth_rate)", "gain": "cut = _"}, 5),
    "star-below": ({"^share": "from numpy import *", "gain": "cut = stems * share(max(1, amax(matrix)))"}, 5),
    "asks": ({"share": f"name = input('Your name?')\n{SHARE}"}, 5),
    "timed-check": ({"set-up": "%%time\n+", "one": "%%capture\n+"}, 5),
    "split": ({"^set-up": GIVEN, "set-up": "from forestlib.coursework import expect"}, 5),
    "second-name": (
        {"set-up": GIVEN.replace("matrix =", "A = matrix ="), "gain": CUT.replace("matrix", "A")},
        5,
    ),
    "module": ({"share": "from helpers import share"}, 5),
    "own-cells": ({"^share": SHARE, "share": None, "^why": "print(1)", "^gain": CUT, "gain": None}, 5),
    "slip": ({"share": SLIP}, 3),
    "slip-typed": ({"share": SLIP, "gain": "cut = TYPED"}, 3),
    "unwritten": ({"share": "+"}, 3),
    "slip-twice": ({"share": SLIP, "gain": f"{CUT} * 2"}, 0),
    "constant": ({"share": "share = lambda rate: 1", "gain": "cut = stems"}, 0),
    "typo": ({"gain": "cut = stem * share(growth_rate)"}, 2),
    "package": ({"share": "from not_here import inverse\nshare = lambda x: 1 - inverse(x)"}, 3),
    "renamed": ({"gain": CUT.replace("cut", "mine"), "two": "expect.shape(mine)"}, 2),
    "forgot": ({"gain": "cut = deleted * share(growth_rate)"}, 2),
}


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    root = tmp_path_factory.mktemp("class")
    (root / "class.csv").write_text("\n".join(["id", *CASES]), encoding="utf-8")
    notes = assign(teachers_notebook(root), root / "class.csv", "a test", root / "course")
    assert not any("guess" in note for note in notes)
    shutil.copytree(root / "course" / "release", root / "in")
    (root / "in" / "module" / "helpers.py").write_text(SHARE, encoding="utf-8")
    for variant in json.loads((root / "course" / "course.json").read_bytes())["variants"]:
        path, values = root / "in" / variant["id"] / "short.ipynb", variant["values"]
        notebook, cells = json.loads(path.read_bytes()), []
        edits = {"share": SHARE, "gain": CUT} | CASES[variant["id"]][0]
        for cell in notebook["cells"]:
            cells += [code(edits[f"^{cell['id']}"])] if f"^{cell['id']}" in edits else []
            if (text := edits.get(cell["id"], "+")) is not None:
                text = text.replace("TYPED", f"{values['stems'] * (values['growth_rate'] - 1):.4g}")
                saved = {"execution_count": 1} if variant["id"] == "forgot" else {}
                cells.append(cell | saved | {"source": text.replace("+", "".join(cell["source"]))})
        path.write_text(json.dumps(notebook | {"cells": cells}), encoding="utf-8")
    grade(root / "course", root / "in")
    return root / "course"


def gradebook(course, column):
    with (course / "gradebook.csv").open(encoding="utf-8-sig", newline="") as stream:
        return {row["student"]: row[column] for row in csv.DictReader(stream)}


def feedback(course, id):
    return (course / "feedback" / f"{id}.html").read_text(encoding="utf-8")


def test_habits_cost_nothing_and_a_mistake_only_its_own_points(course):
    assert gradebook(course, "auto_score") == {id: str(score) for id, (_, score) in CASES.items()}
    for id in "slip", "slip-typed", "unwritten":
        assert "Right, given your share." in feedback(course, id)


def test_correct_work_gets_no_note_about_its_cells(course):
    noted = [id for id, (_, score) in CASES.items() if score == 5 and 'class="note"' in feedback(course, id)]
    assert noted == ["second-name"]  # who did change a line of the set-up


def test_a_name_or_an_import_that_fails_only_here_is_flagged(course):
    flags = {id: text for id, text in gradebook(course, "flags").items() if text}
    assert set(flags) == {"package", "renamed", "forgot"}
    assert "not_here" in flags["package"] and "'deleted'" in flags["forgot"]


def test_the_class_page_counts_each_question_and_ranks_the_mistakes(course):
    page = (course / "class.html").read_text(encoding="utf-8")
    first = [float(score) for score in gradebook(course, "check one").values()]
    assert f"{first.count(2)} with full marks, {first.count(0) - 1} lost points, 1 did not answer" in page
    assert f"{sum(first) / len(first):.1f} of 2" in page
    commonest_mistake = re.search(r"<h2>The commonest.*?<td>(.*?)</tr>", page, re.DOTALL)[1]
    assert commonest_mistake.startswith("You took λ − 1") and commonest_mistake.endswith("<td>3</td>")


def test_a_teachers_own_assignment_is_warned_of_a_guess_also_after_a_late_joiner(tmp_path):
    text = (V1 / "course" / "assignment.ipynb").read_text(encoding="utf-8")
    text = text.replace("from 1.1 to 1.6 by 0.0001", "among 1.2, 1.5").replace(
        "from 500 to 1500 by 1", "among 800"
    )
    (tmp_path / "short.ipynb").write_text(text, encoding="utf-8")
    for ids in range(11), [11]:
        (tmp_path / "class.csv").write_text("\n".join(["id", *map(str, ids)]), encoding="utf-8")
        notes = assign(str(tmp_path / "short.ipynb"), tmp_path / "class.csv", "x", tmp_path / "out")
    rates = [
        v["values"]["growth_rate"]
        for v in json.loads((tmp_path / "out/course.json").read_bytes())["variants"]
    ]
    assert any(f"is right for {max(map(rates.count, rates))} of 12 students" in note for note in notes)


def test_a_guess_counts_for_every_student_whose_tolerance_or_ties_it_meets():
    assert commonest([[100.0], [100.9], [102.0], [7.0]])[1] == 2  # 100.45 suits the first two
    assert commonest([[20.0, 30.0], [30.0], [20.0], [30.0, 40.0]]) == (30.0, 3)
    assert commonest([["True"], ["False"], ["True"]]) == ("True", 2)
    quarter = [{"x": [float(1 + i % 4)]} for i in range(40)]
    assert not guess_notes(quarter) and guess_notes([*quarter, {"x": [1.0]}])
