"""The form as a user meets it: served by the command, in Chromium."""

import io
import os
import re
import shutil
import signal
import subprocess
import sys
import urllib.error
import urllib.request
import zipfile
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

from forestlib.cli import main
from forestlib.form.fields import LARGEST
from forestlib.papers.simulated import mixed_plots

pytestmark = [pytest.mark.site, pytest.mark.xdist_group("form")]  # one server, which the last test ends
SPARE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
LOCAL = urllib.request.build_opener(urllib.request.ProxyHandler({}))
RUNNING = re.compile("Reading|Fitting|Searching|Drawing|Comparing")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    scratch = tmp_path_factory.mktemp("t")
    command = [sys.executable, "-m", "forestlib", "form", "--no-browser"]
    settings = os.environ | {"TMPDIR": str(scratch)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=settings) as process:
        address = re.search(r"http://\S+", process.stdout.readline())[0]
        yield SimpleNamespace(address=address, process=psutil.Process(process.pid), scratch=scratch)
        process.terminate()


@pytest.fixture(scope="module")
def tab(server):
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome", "chrome"]
    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright:
        program = next(filter(None, map(shutil.which, names)))
        browser = playwright.chromium.launch(executable_path=program, args=SPARE)

        def open_tab():
            page, elsewhere = browser.new_page(viewport={"width": 768, "height": 1024}), []

            def block(route):
                elsewhere.append(route.request.url)
                route.abort()

            page.route(re.compile(r"^https?://(?!127\.0\.0\.1)"), block)
            page.goto(server.address, timeout=120_000)
            expect(page.get_by_role("button", name="Run", exact=True)).to_be_visible()
            assert not elsewhere
            return page

        yield open_tab


def upload(page, within, path):
    with page.expect_file_chooser() as chooser:
        page.locator(f"{within} .widget-upload").press("Enter")
    chooser.value.set_files(path)


def enter(page, name, value):
    box = page.locator(f".fl-{name} input")
    box.fill(value)
    box.press("Tab")


def press(page, name):
    page.get_by_role("button", name=name).first.press("Enter")


def type_cells(page, grid, values):
    for place, value in enumerate(values):
        page.locator(f"{grid} input").nth(place).fill(value)
        page.keyboard.press("Tab")


def unfold(page, name):
    if not page.locator(f".fl-{name}").is_visible():
        page.locator(f".widget-vbox:has(> .fl-fold):has(.fl-{name}) > .fl-fold").first.press("Enter")
        expect(page.locator(f".fl-{name}")).to_be_visible()


def runs(server):
    commands = []
    for process in server.process.children(recursive=True):
        with suppress(psutil.Error):
            commands.append(process.cmdline())
    return [command for command in commands if command[2:4] == ["forestlib", "run"]]


def download(page, name):
    with page.expect_download() as started:
        page.get_by_role("link", name=name).press("Enter")
    return started.value.path().read_bytes()


@pytest.fixture(scope="module")
def cruise(tmp_path_factory):
    trees = mixed_plots(plots=4, surveys=1, densities=(1, 2)).drop(columns=["plot_area", "year", "height_m"])
    trees["status"] = np.where(np.arange(len(trees)) % 8, "alive", "xq")
    path = tmp_path_factory.mktemp("cruise") / "my cruise.csv"
    trees.replace("birch", "<img src=x>").to_csv(path, index=False)
    return path


def test_from_upload_to_download(tab, server, cruise, tmp_path, monkeypatch):
    page = tab()
    upload(page, ".fl-trees", cruise)
    enter(page, "plot_area", "big")
    expect(page.locator(".fl-plot_area [role=alert]")).to_contain_text("“Plot area” is 'big'")
    press(page, "Run")
    expect(page.locator(".fl-status")).to_contain_text("Correct this first: Plot area")
    enter(page, "plot_area", "1000 m2")
    expect(page.locator(".fl-question")).to_have_count(1)
    page.locator(".fl-question").get_by_role("checkbox", name=re.compile("dead")).press("Space")
    press(page, "Use these answers")
    expect(page.locator(".fl-read-back")).to_contain_text("At the last survey")
    page.locator(".fl-growth_from select").select_option("typical")
    press(page, "Type prices")
    type_cells(page, ".fl-price", ["other", "20", "55"])
    expect(page.locator(".fl-prices")).to_contain_text("prices.csv")
    unfold(page, "cycle")
    enter(page, "cycle", "30")
    unfold(page, "prescription")
    press(page, "Type your own prescription")
    page.locator(".fl-treatment select").first.select_option("below")
    type_cells(page, ".fl-treatment", ["0", "30", "18"])
    expect(page.locator(".fl-prescription")).to_contain_text("prescription.csv")

    page.get_by_role("button", name="Run", exact=True).dblclick()
    expect(page.locator(".fl-status")).to_contain_text(RUNNING)
    assert len(runs(server)) == 1
    press(page, "Stop")
    expect(page.locator(".fl-status")).to_contain_text("Stopped")
    press(page, "Run")
    expect(page.locator(".fl-status")).to_contain_text(RUNNING)
    type_cells(page, ".fl-price", ["other", "20", "99"])  # too late for this run
    expect(page.frame_locator(".fl-report").locator("body")).to_contain_text("<img src=x>", timeout=180_000)
    assert page.evaluate("document.documentElement.scrollWidth") <= 768
    assert not page.locator("img[src=x]").count()
    assert download(page, "The workbook").startswith(b"PK")
    assert b"&lt;img src=x&gt;" in download(page, "The report")
    assert "0,30,below,18 m²/ha" in download(page, "The prescription").decode()
    expect(page.frame_locator(".fl-report").locator("body")).to_contain_text(
        "Thin from below now and every 30 years after, to a residual basal area of 18.0 m²/ha"
    )
    assert download(page, "The prices").endswith(b"other,20 cm,55\n")
    expect(page.get_by_text("The entries have changed since")).to_be_visible()
    expect(page.locator(".fl-status")).not_to_contain_text("ready")
    type_cells(page, ".fl-price", ["other", "20", "55"])
    expect(page.locator(".fl-status")).to_contain_text("The report is ready")

    monkeypatch.chdir(tmp_path)
    shutil.copy(cruise, tmp_path)
    (tmp_path / "parameters.yaml").write_bytes(download(page, "The parameters"))
    assert main(["run", "harvest_plan", "-f", "parameters.yaml", "--out", "report"]) == 0
    tables = zipfile.ZipFile(io.BytesIO(download(page, "The tables")))
    written = {f"tables/{path.name}": path.read_bytes() for path in tmp_path.glob("report/tables/*")}
    assert {name: tables.read(name) for name in tables.namelist()} == written and "tables/plan.csv" in written

    other = tab()  # it has its own folder, so it lacks the first one's files
    upload(other, ".fl-top", tmp_path / "parameters.yaml")
    expect(other.locator(".fl-plot_area input")).to_have_value("1000 m2")
    expect(other.locator(".fl-trees [role=alert]")).to_contain_text("Choose that file here")
    expect(other.locator(".fl-price input").nth(2)).to_have_value("55")
    press(other, "Load an example")
    expect(other.locator(".fl-price input").nth(2)).to_have_value("")
    page.close()
    other.close()


def test_us_units_a_new_file_and_prices(tab, tmp_path):
    page = tab()
    enter(page, "plot_area", "0.05")
    page.locator(".fl-units select").select_option("us")
    expect(page.locator(".fl-plot_area input")).to_have_value("0.05 ha")
    expect(page.locator(".fl-stand_area label").first).to_have_text("Stand area (acres)")
    enter(page, "plot_area", "0.1")
    (tmp_path / "a.csv").write_text(
        "species,DIA,h\n" + "".join(f"oak,{d},{40 + 2 * d}\n" for d in range(10, 20))
    )
    upload(page, ".fl-trees", tmp_path / "a.csv")
    press(page, "They are in inches")
    read_back = page.locator(".fl-read-back")
    expect(read_back).to_contain_text("stems 100 trees/acre")
    expect(page.locator(".fl-guess").get_by_role("button", name="It is in m")).to_be_visible()
    expect(read_back).not_to_contain_text("{")
    (tmp_path / "b.csv").write_text("species,dbh_cm\n" + "oak,40\n" * 9)
    upload(page, ".fl-trees", tmp_path / "b.csv")
    expect(read_back).to_contain_text("(40 cm)")
    expect(read_back).to_contain_text(
        "Cleared from the last file: Diameter unit. Kept from the last file: Plot area"
    )

    expect(page.locator(".fl-basis")).to_contain_text("one cubic foot")
    enter(page, "prices", "$400")
    expect(page.locator(".fl-prices [role=alert]")).to_contain_text("400 for one cubic foot is far above")
    press(page, "Doyle rule")
    expect(page.locator(".fl-basis")).to_contain_text(
        "thousand board feet of standing timber, by the Doyle rule"
    )
    expect(page.locator(".fl-prices [role=alert]")).to_have_count(0)
    press(page, "Type prices")
    expect(page.locator(".fl-price").first).to_be_hidden()
    press(page, "Use the table instead")
    type_cells(page, ".fl-price", ["oak", "12", "1,200"])
    expect(page.locator(".fl-prices")).to_contain_text("prices.csv")
    (tmp_path / "mine.csv").write_text("species,price\noak,300\n")
    upload(page, ".fl-prices", tmp_path / "mine.csv")
    expect(page.get_by_text("not in use, because mine.csv is given")).to_be_visible()
    expect(page.locator(".fl-price").first).to_be_hidden()
    assert download(page, "The same in US units").startswith(b"PK")
    page.close()


def test_a_parameter_file_finds_its_chapter_and_the_first_click_on_run_counts(tab, tmp_path):
    page = tab()
    enter(page, "stand_area", "12")
    chapters = page.locator(".fl-top select")
    chapters.press("ArrowUp")
    expect(page.locator(".fl-stand_area")).to_have_count(0)
    chapters.press("ArrowDown")
    expect(page.locator(".fl-stand_area input")).to_have_value("12")

    (tmp_path / "saved.yaml").write_text("chapter: optimal_harvest\nbasal_areas: [-20, 25]\nhorizon: 75\n")
    upload(page, ".fl-top", tmp_path / "saved.yaml")
    expect(page.locator(".fl-basal_areas [role=alert]")).to_contain_text("“Basal areas”, value 1, is -20")
    expect(page.locator(".fl-horizon [role=alert]")).to_contain_text("not a multiple")
    enter(page, "basal_areas", "25")
    expect(page.locator(".fl-basal_areas [role=alert]")).to_have_count(0)
    page.locator(".fl-horizon input").fill("70")
    page.get_by_role("button", name="Run", exact=True).click(
        delay=1500
    )  # the message goes while it is pressed
    expect(page.locator(".fl-status progress")).to_be_visible()
    page.close()


def test_an_example_says_that_it_is_simulated_and_its_parameters_repeat_it(tab, tmp_path, monkeypatch):
    page = tab()
    (tmp_path / "chapter.yaml").write_text("chapter: your_stand\n")
    upload(page, ".fl-top", tmp_path / "chapter.yaml")
    expect(page.locator(".fl-stand_area")).to_have_count(0)
    press(page, "Load an example")
    expect(page.locator(".fl-read-back")).to_contain_text("At the last survey")
    unfold(page, "bootstrap_samples")
    enter(page, "bootstrap_samples", "0")
    press(page, "Run")
    report = page.frame_locator(".fl-report").locator("body")
    expect(report).to_contain_text("A simulated stand", timeout=180_000)

    monkeypatch.chdir(tmp_path)
    (tmp_path / "parameters.yaml").write_bytes(download(page, "The parameters"))
    assert main(["run", "your_stand", "-f", "parameters.yaml", "--out", "report"]) == 0
    tables = zipfile.ZipFile(io.BytesIO(download(page, "The tables")))
    assert tables.read("tables/surveys.csv") == (tmp_path / "report/tables/surveys.csv").read_bytes()
    page.close()


def test_a_parameter_file_of_the_released_form_loads(tab):
    page, folder = tab(), Path(__file__).parents[1] / "released" / "form_ff91d5a"
    upload(page, ".fl-top", folder / "parameters.yaml")
    expect(page.locator(".fl-stand_area input")).to_have_value("40 acres")
    expect(page.locator(".fl-prices [role=alert]")).to_contain_text("Choose that file here")
    upload(page, ".fl-trees", folder / "cruise.csv")
    upload(page, ".fl-prices", folder / "prices.csv")
    expect(page.locator(".fl-read-back")).to_contain_text("At the last survey")
    expect(page.locator(".fl-field [role=alert]")).to_have_count(0)
    page.close()


def test_a_reload_asks_first_and_leaves_nothing_behind(tab, server, cruise):
    page = tab()
    shutil.copy(cruise, own := cruise.with_name("reloaded.csv"))
    upload(page, ".fl-trees", own)
    expect(page.locator(".fl-read-back")).to_contain_text("How the file is read")
    with page.expect_event("dialog") as asked:
        page.evaluate("setTimeout(() => location.reload())")
    asked.value.dismiss()
    enter(page, "plot_area", "big")
    expect(page.locator(".fl-plot_area [role=alert]")).to_be_visible()  # the kernel still answers
    (stored,) = server.scratch.rglob(own.name)
    page.once("dialog", lambda dialog: dialog.accept())
    page.reload(timeout=120_000)
    expect(page.locator(".fl-plot_area input")).to_have_value("")
    for _ in range(300):
        page.wait_for_timeout(100 * stored.exists())
    assert not stored.exists()
    page.close()


def test_a_dropped_file_goes_to_the_field_under_it_or_else_to_the_trees(tab):
    page = tab()
    make = """([name, text]) => {
        const data = new DataTransfer();
        data.items.add(new File([text], name));
        return data;
    }"""
    for place, field, file in (
        ("h1", ".fl-trees", ["cruise.csv", "species,dbh_cm\noak,31\noak,44\n"]),
        (".fl-prices", ".fl-prices", ["list.csv", "species,price\noak,60\n"]),
    ):
        page.locator(place).dispatch_event("drop", {"dataTransfer": page.evaluate_handle(make, file)})
        expect(page.locator(field)).to_contain_text(file[0])
    expect(page.locator(".fl-read-back")).to_contain_text("oak")


def test_50_megabytes_arrive_and_more_than_the_limit_are_refused(tab, server, tmp_path):
    page = tab()
    for size in 50_000_000, 4 * LARGEST:
        with (tmp_path / f"{size}.csv").open("wb") as file:
            file.truncate(size)
        upload(page, ".fl-growth_from", tmp_path / f"{size}.csv")
        expect(page.locator(".fl-growth_from")).to_contain_text(f"{size}.csv")
    expect(page.locator(".fl-growth_from [role=alert]")).to_contain_text(
        "400 MB, and the form takes up to 100"
    )
    assert [path.stat().st_size for path in server.scratch.rglob("*0.csv")] == [50_000_000]


def test_it_listens_on_this_machine_alone_and_needs_its_token(server):
    listening = {each.laddr.ip for each in server.process.net_connections() if each.status == "LISTEN"}
    assert listening == {"127.0.0.1"}
    home = f"http://{urlsplit(server.address).netloc}"
    assert urlsplit(LOCAL.open(f"{home}/?token=wrong").url).path == "/login"
    with pytest.raises(urllib.error.HTTPError, match="403"):
        LOCAL.open(urllib.request.Request(server.address, headers={"Host": "forest.example"}))
    with pytest.raises(urllib.error.HTTPError, match="40[34]"):
        LOCAL.open(f"{home}/voila/files/forestlib.ipynb")


def test_nothing_is_left_when_it_ends_in_the_middle_of_a_run(tab, server):
    page = tab()
    page.get_by_role("button", name="Load an example").click()  # by mouse, which a blank page would not allow
    expect(page.locator(".fl-read-back")).to_contain_text("At the last survey")
    press(page, "Run")
    expect(page.locator(".fl-status")).to_contain_text(RUNNING)
    family = [server.process, *server.process.children(recursive=True)]
    server.process.send_signal(signal.SIGTERM)
    server.process.wait(60)
    assert not [each for each in psutil.wait_procs(family, 2)[1] if each.status() != "zombie"]
    assert not list(server.scratch.iterdir())
    expect(page.get_by_role("alert")).to_contain_text("server has ended")
