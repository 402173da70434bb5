"""`build`, `list`, `run` and `init`, on a book of one small chapter."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from forestlib.cli import main
from forestlib.folders import list_files
from forestlib.publish import changes
from forestlib.publish.chapters import Chapter, load_chapter

PARAMETERS = """interest: float = 0.03  # the rate (fraction)
name: str = "x"  # a name
data: Path | None = None  # a file"""
BODY = """
read_parameters(globals())
page, ledger = Page(1), Ledger("lohmander2024")
row = {"factor": float(fl.discount_factor(interest, 10)), "name": name, "data": data and data.read_text()}
page.table("result", pd.DataFrame([row | {"python": sys.executable}]), "A table.")
page.figure("line", panels()[0], "A figure.", "Empty axes.")
for table, quantity in ledger.to_frame()[["table", "quantity"]].to_numpy():
    ledger.compare(table, quantity, 0, when=False)
ledger.compare("1", "ss_total", 241.216)
page.ledger(ledger)
"""
IMPORTS = """
import sys
from pathlib import Path
import pandas as pd
import forestlib as fl
from forestlib.display import Page, panels
from forestlib.inputs.parameters import read_parameters
from forestlib.papers.ledger import Ledger
"""


def write_chapter(
    book, body=BODY, text="$$ a \\tag{1.1} $$\n\nSee equation (1.1) and [the figure](#figure-line)."
):
    cells = [new_markdown_cell("# Small\n\n" + text), new_code_cell(IMPORTS)]
    cells += [new_code_cell(PARAMETERS, metadata={"tags": ["parameters"]}), new_code_cell(body)]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    nbformat.write(new_notebook(cells=cells, metadata=kernel), book / "notebooks" / "small.ipynb")


@pytest.fixture
def book(tmp_path, monkeypatch):
    book = tmp_path / "my {book}"
    assert main(["init", str(book)]) == 0
    (book / "_toc.yml").write_text("format: jb-book\nroot: notebooks/small\n")
    write_chapter(book)
    monkeypatch.chdir(book)
    return book


def snapshot(folder):
    return {name: (folder / name).read_bytes() for name in list_files(folder, "")}


def test_edited_book_builds_and_a_wrong_cell_failing_notebook_or_dead_link_each_fail_it(book, capsys):
    assert main(["build"]) == 0
    page = (book / "_build/html/notebooks/small.html").read_text(encoding="utf-8")
    assert (
        'href="#equation-1-1"' in page
        and 'href="#figure-line">Figure 1.1<' in page
        and "colab.research" not in page
    )
    assert "<td><code>interest</code></td><td>0.03</td><td>the rate (fraction)</td>" in page
    ledger = pd.read_csv(book / "_build/ledger/lohmander2024.csv", dtype=str)
    assert ledger.iloc[0].tolist()[3:] == ["241.216", "241.216", "reproduced"] and len(ledger) == 50

    before = snapshot(book / "_build")
    for change, words in [
        ({"body": BODY.replace("241.216", "241.3")}, "1 of the printed values of lohmander2024 differ"),
        ({"body": "1 / 0"}, "ZeroDivisionError"),
        ({"text": "See equation (9.9)."}, "equation-9-9"),
    ]:
        write_chapter(book, **change)
        assert main(["build"]) == 1
        assert words in capsys.readouterr().err
        assert snapshot(book / "_build") == before


def test_changed_executes_a_chapter_only_if_something_that_it_read_has_changed(book, capsys):
    (book / "notebooks" / "helper.py").write_text("WORD = 'first'")
    (book / "notebooks" / "data.txt").write_text("one")
    write_chapter(book, BODY + "import helper\npage.say(helper.WORD + Path('data.txt').read_text())")
    page = book / "_build/html/notebooks/small.html"
    assert main(["build", "--changed"]) == 0
    (book / "book" / "index.md").write_text("# Not read by the chapter")
    before = page.read_text(encoding="utf-8")
    assert main(["build", "--changed"]) == 0
    assert "Executing 0 chapters" in capsys.readouterr().out and page.read_text(encoding="utf-8") == before
    assert "firstone" in before and (book / "_build/ledger/lohmander2024.csv").is_file()

    chapter = load_chapter("small")
    record = json.loads((book / "_build" / changes.FOLDER / "small.json").read_text())
    read = {Path(path).name for path in record["read"]}
    assert {"finance.py", "lohmander2024.csv"} <= read and not {"lopez2008.csv", "forest.py"} & read
    assert not changes.kept(Chapter("small", chapter.source.replace("0.03", "0.04")), book / "_build")
    for path in book / "notebooks" / "helper.py", book / "notebooks" / "data.txt":
        text = path.read_text()
        assert changes.kept(chapter, book / "_build")
        path.write_text(text + " ")
        assert not changes.kept(chapter, book / "_build")
        path.write_text(text)


def test_without_chromium_the_pdf_is_refused_before_any_work(book, monkeypatch, capsys):
    monkeypatch.setenv("CHROMIUM", "no-such-browser")
    assert main(["build", "--pdf"]) == 2
    assert "install chromium" in capsys.readouterr().err and not (book / "_build").exists()


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_ends_a_build_whose_chapter_would_never_end(book):
    write_chapter(book, "Path('begun').touch()\nimport threading\nthreading.Event().wait()")
    build = subprocess.Popen(
        [sys.executable, "-m", "forestlib", "build"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    )
    while not (book / "notebooks" / "begun").exists() and build.poll() is None:
        time.sleep(0.1)
    build.send_signal(signal.SIGINT)
    message = build.communicate(timeout=120)[1]
    assert build.returncode == 130 and "Traceback" not in message and not (book / "_build").exists()


def test_plain_jupyter_book_works_and_an_address_brings_launch_buttons(book):
    config = book / "_config.yml"
    config.write_text(config.read_text().replace('url: ""', "url: https://github.com/owner/repository"))
    command = [
        sys.executable,
        "-c",
        "from jupyter_book.cli.main import main; main()",
        "build",
        ".",
        "-W",
        "-q",
    ]
    subprocess.run(command, check=True)
    page = (book / "_build/html/notebooks/small.html").read_text(encoding="utf-8")
    assert "colab.research.google.com/github/owner/repository/blob/main/notebooks/small.ipynb" in page
    assert "mybinder.org/v2/gh/owner/repository/main" in page and "Figure 1.1" in page
    assert "urlpath=voila%2Frender%2Fbinder%2Fform.ipynb%3Fchapter%3D" in page
    assert main(["build"]) == 0  # and may replace that site


def test_run_writes_a_report_from_the_users_folder_with_this_interpreter(book, monkeypatch):
    kernel = book / "jupyter" / "kernels" / "python3"
    kernel.mkdir(parents=True)
    (kernel / "kernel.json").write_text(json.dumps({"argv": ["another-python"], "language": "python"}))
    monkeypatch.setenv("JUPYTER_PATH", str(book / "jupyter"))
    monkeypatch.chdir(book / "book")
    (book / "book" / "data.txt").write_text("here")
    (book / "book" / "p.yaml").write_text("interest: 0,5\ndata: " + str(book / "book" / "data.txt"))
    name = '=007 "a" \\ {b} $c$ <i>\nd'
    assert (
        main(["run", "small", "-f", "p.yaml", "-p", "interest", "5%", "-p", "name", name, "--out", "out"])
        == 0
    )
    out = book / "book" / "out"
    row = pd.read_csv(out / "tables" / "result.csv").iloc[0].tolist()
    assert row == [pytest.approx(1.05**-10), f"'{name}", "here", sys.executable]
    assert (out / "figures" / "line.png").read_bytes().startswith(b"\x89PNG")
    page = (out / "small.html").read_text(encoding="utf-8")
    assert "&lt;i&gt;" in page and "data.txt" in page and book.name not in page
    nbformat.validate(nbformat.read(out / "small.ipynb", 4))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run smal --out out", "Did you mean 'small'?"),
        ("run small -p intrest 1 --out out", "Did you mean 'interest'?"),
        ("run small -p interest much --out out", "interest is 'much'"),
        ("run small -p interest -3% --out out", "interest is -0.03"),
        ("run small -f nowhere.yaml --out out", "no file nowhere.yaml"),
        ("run small --out _toc.yml", "is a file"),
        ("run small", "--out"),
        ("biuld", "Did you mean 'build'?"),
        ("init .", "has changed"),
    ],
)
def test_bad_input_exits_2_with_one_message_and_writes_nothing(book, capsys, arguments, words):
    before = snapshot(book)
    assert main(arguments.split()) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert words in message and snapshot(book) == before


@pytest.mark.parametrize(
    ("name", "value", "words"), [("intrest", "0.02", "'interest'?"), ("interest", "3", "write 0.03")]
)
def test_plain_papermill_gets_the_same_errors(book, name, value, words):
    command = [sys.executable, "-m", "papermill", "notebooks/small.ipynb", "out.ipynb", "-p", name, value]
    process = subprocess.run(command, capture_output=True, text=True)
    assert process.returncode and "InputError" in process.stderr and words in process.stderr


def test_list_shows_chapters_and_parameters(book, capsys):
    assert main(["list"]) == main(["list", "small"]) == 0
    words = " ".join(capsys.readouterr().out.split())
    assert "small Small" in words and "interest the rate (fraction) float, by default 0.03" in words
