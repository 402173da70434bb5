import functools
import os
import subprocess
import sys
import threading
import time

import nbformat
import pandas as pd
import psutil
import pytest

import forestlib as fl
from forestlib import workers
from forestlib.inputs.parameters import declared
from forestlib.publish.chapters import Chapter
from forestlib.sweeps.chapter import _read_cases, sweep_chapter

CELLS = [
    "from pathlib import Path",
    'rate: float = 0.03  # (fraction)\nname: str = "stand"\nsizes: list[float] = [1]\ndata: Path | None = None',
    """import base64, os
from IPython.display import publish_display_data
if rate < 0:
    raise ValueError("a negative rate")
text = Path(data).read_text() if data else ""
table = f"rate,total,text,process\\n{rate},{sum(sizes)},{text},{os.getpid()}\\n"
link = f'<a href="data:text/csv;base64,{base64.b64encode(table.encode()).decode()}">'
publish_display_data({"text/html": link}, {"forestlib": {"table": "result"}})""",
]


@pytest.fixture
def chapter(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = [nbformat.v4.new_code_cell(source) for source in CELLS]
    cells[1].metadata.tags = ["parameters"]
    return Chapter("small", nbformat.writes(nbformat.v4.new_notebook(cells=cells)))


def read(path):
    return pd.read_csv(path, dtype=str, na_filter=False)


def test_a_grid_runs_every_combination_and_lists_its_failures():
    def divide(top, bottom):
        if top == 3:
            os._exit(1)
        return {"ratio": top / bottom, "top": -top}

    result = fl.sweep(divide, {"top": [1, 2, 3], "bottom": [4, 0]}, workers=2, progress=False)
    assert result.to_frame().to_dict("list") == {
        "parameter_top": [1, 2],
        "bottom": [4, 4],
        "ratio": [0.25, 0.5],
        "top": [-1, -2],
    }
    assert result.failures.index.tolist() == [1, 3, 4, 5]
    assert "ZeroDivisionError" in result.errors[1] and "died" in result.errors[4]


def test_many_cases_keep_their_order_and_show_progress(capsys):
    result = fl.sweep(lambda x: x * x, pd.DataFrame({"x": range(20_000)}), workers=2)
    assert result.values == [x * x for x in range(20_000)]
    assert "20000/20000" in capsys.readouterr().err


def test_results_with_tables_are_stacked_and_values_that_cannot_travel_fail_alone():
    def classes(count):
        return fl.DiameterClasses(6, count) if isinstance(count, int) and count else threading.Lock()

    result = fl.sweep(classes, [{"count": c} for c in (2, 0, threading.Lock(), 3)], workers=1, progress=False)
    assert result.to_frame()["midpoint_cm"].tolist() == [3, 9, 3, 9, 15]
    assert list(result.errors) == [1, 2]


@pytest.mark.parametrize(
    ("cases", "options", "cause"),
    [
        ({"rat": [1]}, {}, "Did you mean 'rate'"),
        ({"rate": []}, {}, "no cases"),
        ([1, 2], {}, "does not name its parameters"),
        ({"rate": range(10_000), "years": range(10_000)}, {}, "above the limit"),
        ({"years": [1]}, {}, "missing a required argument"),
        ({"rate": [1]}, {"workers": 0}, "workers is 0"),
        ({"rate": [1]}, {"workers": 2, "scheduler": "never used"}, "Give one"),
    ],
)
def test_a_sweep_that_cannot_work_is_refused_before_it_starts(cases, options, cause):
    with pytest.raises(fl.InputError, match=cause):
        fl.sweep(lambda rate, years=1: rate, cases, **options)


def test_a_checkpoint_never_replaces_another_file(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(fl.InputError, match="cannot be a checkpoint"):
        fl.sweep(lambda x: x, {"x": [1]}, checkpoint=tmp_path / "notes.txt")
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_killed_script_resumes_unless_its_function_has_changed(tmp_path):
    script = """
import pathlib, time, forestlib as fl
FACTOR = 2
def double(x):
    if x == 5 and not pathlib.Path("reached").exists():
        pathlib.Path("reached").touch()
        time.sleep(60)
    time.sleep(0.2 * (x < 5))
    return FACTOR * x
result = fl.sweep(double, {"x": range(8)}, workers=1, checkpoint="done.sqlite")
print(result.resumed, sum(result.values))
"""

    def start(source):
        (tmp_path / "script.py").write_text(source)
        return psutil.Popen([sys.executable, "script.py"], cwd=tmp_path, stdout=subprocess.PIPE, text=True)

    first = start(script)
    while not (tmp_path / "reached").exists():
        assert first.poll() is None
        time.sleep(0.1)
    time.sleep(0.5)
    for process in [first, *first.children(recursive=True)]:
        process.kill()
    first.communicate()
    assert start(script).communicate()[0].split() == ["5", "56"]
    assert start(script.replace("FACTOR = 2", "FACTOR = 3")).communicate()[0].split() == ["0", "84"]


def test_busy_workers_and_what_they_started_end_with_a_killed_parent(tmp_path):
    script = """
import pathlib, subprocess, sys, forestlib as fl
def wait(x):
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    pathlib.Path(f"started {x}").touch()
    child.wait()
fl.sweep(wait, {"x": range(2)}, workers=2)
"""
    parent = psutil.Popen([sys.executable, "-c", script], cwd=tmp_path, stderr=subprocess.DEVNULL)
    while len(list(tmp_path.iterdir())) < 2:
        assert parent.poll() is None
        time.sleep(0.1)
    family = parent.children(recursive=True)
    parent.kill()
    parent.wait()
    left = family
    for _ in range(120):
        left = [each for each in psutil.wait_procs(left, 0.5)[1] if each.status() != "zombie"]
    for process in left:
        process.kill()
    assert len(family) >= 4 and not left


def test_a_header_may_give_the_unit_of_its_cases(tmp_path):
    (tmp_path / "grid.csv").write_text("label;area (acre)\na;0,1\nb;\nc;500 m2\n")
    parameters = declared("area: float = 1  # of a plot (ha)")
    cases = _read_cases(tmp_path / "grid.csv", parameters)
    assert [parameters["area"].read(case.get("area", 1)) for case in cases] == [0.040468564224, 1, 0.05]


def test_a_chapter_sweep_gathers_tables_lists_failures_and_resumes(chapter, tmp_path, capsys):
    grid, out = tmp_path / "grid.csv", tmp_path / "out"
    (tmp_path / "a.txt").write_text("first")
    grid.write_text("Name;Rate (%);data\n=1+1;2,5;a.txt\n007;;\nbad;-1;\nlost;1;absent.txt\n")
    assert sweep_chapter(chapter, grid, out, {"sizes": "[1, 2]"}, workers=2) == 2
    table = read(out / "tables/result.csv")
    assert table[["case", "name", "parameter_rate", "rate", "total", "text"]].to_numpy().tolist() == [
        ["1", "'=1+1", "0.025", "0.025", "3.0", "first"],
        ["2", "007", "0.03", "0.03", "3.0", ""],
    ]
    assert read(out / "cases.csv")["status"].tolist() == ["ok", "ok", "failed", "failed"]
    errors = read(out / "failed.csv")["error"]
    assert "a negative rate" in errors[0] and "no file absent.txt" in errors[1]

    (tmp_path / "a.txt").write_text("second")
    grid.write_text("Name;Rate (%);data\n=1+1;2,5;a.txt\n007;;\n")
    assert sweep_chapter(chapter, grid, out, {"sizes": "[1, 2]"}, workers=2) == 0
    again = read(out / "tables/result.csv")
    assert again["text"][0] == "second" and again["process"][1] == table["process"][1]
    assert "(1 from an earlier run)" in capsys.readouterr().out and not (out / "failed.csv").exists()


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("grid.yaml", "rat: [1, 2]", "Did you mean 'rate'"),
        ("grid.csv", "rat,name\n1,a", "Did you mean 'rate'"),
        ("grid.csv", "rate (per mille)\n1", "is in per mille"),
        ("grid.yaml", f"rate: {list(range(400))}\nname: {list(range(400))}", "above the limit of 100,000"),
    ],
    ids=["name in a grid", "name in a table", "unit", "size"],
)
def test_a_bad_grid_is_refused_and_writes_nothing(chapter, tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(fl.InputError, match=cause):
        sweep_chapter(chapter, tmp_path / name, tmp_path / "out", {})
    assert not (tmp_path / "out").exists()


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    import dask

    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),  # each failure costs a restart
        distributed.LocalCluster(n_workers=2, threads_per_worker=4, silence_logs=50, **options) as started,
    ):
        yield started


def test_a_dask_sweep_survives_a_killed_worker(cluster, tmp_path):
    def square(marker, x):
        if x == 7 and not marker.exists():
            marker.write_text(str(os.getpid()))
            psutil.Process().kill()
        time.sleep(0.02)
        return {"square": x * x, "process": os.getpid()}

    function = functools.partial(square, tmp_path / "killed")
    result = fl.sweep(function, {"x": range(40)}, scheduler=cluster.scheduler_address, progress=False)
    assert result.to_frame()["square"].tolist() == [x * x for x in range(40)]
    assert result.values[7]["process"] not in (int((tmp_path / "killed").read_text()), os.getpid())


def test_a_crash_on_a_worker_with_threads_fails_only_its_own_case(cluster):
    def double(x):
        time.sleep(0.05 if x == 2 else 0.4)
        return psutil.Process().kill() if x == 2 else 2 * x

    result = fl.sweep(double, {"x": range(12)}, scheduler=cluster.scheduler_address, progress=False)
    assert list(result.errors) == [2] and result.values == [None if x == 2 else 2 * x for x in range(12)]


def test_files_travel_to_dask_workers_with_their_case(cluster, chapter, tmp_path, monkeypatch):
    (tmp_path / "a.txt").write_text("only here")
    (tmp_path / "grid.yaml").write_text("sizes: [[1, 2], 5]")
    connect = workers._Cluster

    def connect_once_the_file_is_gone(address):
        (tmp_path / "a.txt").unlink()
        return connect(address)

    monkeypatch.setattr(workers, "_Cluster", connect_once_the_file_is_gone)
    address = cluster.scheduler_address
    assert sweep_chapter(chapter, tmp_path / "grid.yaml", tmp_path / "out", {"data": "a.txt"}, address) == 0
    table = read(tmp_path / "out/tables/result.csv")
    assert table[["total", "text"]].to_numpy().tolist() == [["3.0", "only here"], ["5.0", "only here"]]
