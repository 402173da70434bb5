"""The built book in a real browser: `make test-site`."""

import contextlib
import functools
import http.server
import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import threading
import time
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

import psutil
import pypdf
import pytest
import yaml
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import Error, expect, sync_playwright

import forestlib as fl
from forestlib.estate import Rotation, project
from forestlib.mixed import CuttingProblem
from forestlib.papers import bollandsas2008, pine, rohner2001
from forestlib.papers.ledger import printed_inputs
from forestlib.publish.chapters import load_chapter

pytestmark = pytest.mark.site

ROOT = Path(__file__).parents[2]
SITE = ROOT / "_build" / "html"
TOC = yaml.safe_load((ROOT / "_toc.yml").read_text(encoding="utf-8"))
PAGES = [TOC["root"], *(entry["file"] for part in TOC["parts"] for entry in part["chapters"])]
PREFIX = "/courses/forestry/"
SPARE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


class UnderPrefix(http.server.SimpleHTTPRequestHandler):
    def translate_path(self, path):
        return super().translate_path(
            path.removeprefix(PREFIX[:-1]) if path.startswith(PREFIX) else "/nowhere"
        )

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def address():
    assert (SITE / "index.html").is_file(), "build the book first"
    with http.server.ThreadingHTTPServer(
        ("127.0.0.1", 0), functools.partial(UnderPrefix, directory=SITE)
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}{PREFIX}"
        server.shutdown()


@pytest.fixture(scope="module")
def browser():
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome", "chrome"]
    program = next(filter(None, map(shutil.which, names)), None)
    assert program, "install Chromium, or set CHROMIUM to its path"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=SPARE)


@pytest.fixture
def visit(browser, address):
    """Opens a page, and fails the test on any console error, failed request or request that leaves the site."""
    context, problems = browser.new_context(), []

    def gate(route):
        if route.request.url.startswith((address, "file:")):
            return route.continue_()
        problems.append(f"leaves the site: {route.request.url}")
        route.abort()

    def open_page(name, width=1280):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on(
            "response", lambda reply: reply.status >= 400 and problems.append(f"{reply.status} {reply.url}")
        )
        page.goto(name if name.startswith("file:") else address + name)
        page.evaluate("window.MathJax?.startup?.promise")
        return page

    context.route("**/*", gate)
    yield open_page
    context.close()
    assert not problems


def prose(page, within):
    """The text that a reader sees outside code and typeset mathematics."""
    return page.locator(within).evaluate(
        """root => { const copy = root.cloneNode(true);
        copy.querySelectorAll("pre, code, script, style, mjx-container, .cm-editor").forEach(node => node.remove());
        return copy.textContent; }"""
    )


def serious_faults(page, theme, **options):
    """What axe finds in the article, once the reader's system has changed to that `theme`."""
    page.emulate_media(color_scheme=theme)
    expect(page.locator("html")).to_have_attribute("data-theme", theme)
    page.wait_for_timeout(500)
    options |= {"preload": False, "resultTypes": ["violations"]}
    found = Axe().run(page, context="article.bd-article", options=options).response
    return [
        (violation["id"], node["html"][:120], node["failureSummary"][:220])
        for violation in found["violations"]
        for node in violation["nodes"][:3]
        if violation["impact"] in ("serious", "critical")
    ]


@pytest.mark.parametrize("name", PAGES)
def test_page_is_typeset_accessible_and_fits_a_phone(visit, name):
    page = visit(f"{name}.html", width=390)
    page.evaluate("document.querySelectorAll('article details').forEach(node => node.open = true)")
    assert page.locator("article .math:not(:has(mjx-container)), mjx-merror, [data-mjx-error]").count() == 0
    assert not re.findall(r"\\[a-zA-Z(\[]{3,}|\$[^$\n]{1,40}\$|```", prose(page, "article.bd-article"))
    assert page.evaluate("[...document.images].filter(image => !image.naturalWidth).length") == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.locator("article h1").bounding_box()["x"] >= 8  # text keeps off the screen's edge

    # The ledger's hundreds of rows are laid out like every other table, and would take axe minutes.
    page.evaluate(
        "document.querySelectorAll('article tbody tr:nth-child(n+12)').forEach(row => row.remove())"
    )
    page.evaluate("dispatchEvent(new Event('resize'))")  # the theme makes code that overflows focusable
    assert not serious_faults(page, "light")
    # A theme changes only the colours.
    assert not serious_faults(page, "dark", runOnly=["color-contrast", "link-in-text-block"])


class Links(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.ids, self.targets = set(), set()
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, _, attributes):
        self.ids |= {value for name, value in attributes if name == "id"}
        self.targets |= {value for name, value in attributes if name in ("href", "src") and value}


def test_every_link_inside_the_site_leads_somewhere():
    pages = {path.resolve(): Links(path) for path in (SITE / f"{name}.html" for name in PAGES)}
    broken, outside = [], set()
    for path, page in pages.items():
        for url in map(urlsplit, page.targets):
            if url.scheme:
                outside.add(url.netloc)
                continue
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            if not target.is_file() or url.fragment and unquote(url.fragment) not in pages[target].ids:
                broken.append((path.name, url.geturl()))
    assert not broken
    if not yaml.safe_load((ROOT / "_config.yml").read_text(encoding="utf-8"))["repository"]["url"]:
        assert not outside & {"mybinder.org", "colab.research.google.com"}


@pytest.mark.parametrize("name", PAGES)
def test_page_is_under_two_megabytes(name):
    assert (SITE / f"{name}.html").stat().st_size < 2_000_000


@pytest.mark.parametrize("name", [page for page in PAGES if page.startswith("notebooks/")])
def test_visible_code_fits_a_laptop_and_the_parameters_are_a_table(visit, name):
    page = visit(f"{name}.html")
    assert page.locator(".fl-parameters tbody tr").count() == len(
        load_chapter(Path(name).name, ROOT).parameters
    )
    page.evaluate(
        "document.querySelectorAll('.fl-side, .tag_solution details').forEach(node => node.open = true)"
    )
    code = page.locator(".cell:not(.tag_hide-input) .cell_input pre")
    assert not code.evaluate_all(
        "all => all.filter(n => n.scrollWidth > n.clientWidth + 1).map(n => n.textContent)"
    )


WIDE = "box => box.scrollWidth > box.clientWidth + 2"


@pytest.mark.parametrize("name", [page for page in PAGES if page.startswith("notebooks/")])
def test_equations_fit_a_laptop_and_on_a_phone_wide_tables_show_a_value_and_a_cue(visit, name):
    page = visit(f"{name}.html")
    page.evaluate("document.querySelectorAll('article details').forEach(node => node.open = true)")
    equations = page.locator("article div.math, article .output.text_latex")
    assert not equations.evaluate_all(f"all => all.filter({WIDE}).map(box => box.id || box.textContent)")

    page.set_viewport_size({"width": 390, "height": 900})
    page.wait_for_function(
        f"""() => [...document.querySelectorAll(".fl-scroll, .pst-scrollable-table-container, div.math")]
        .every(box => ({WIDE})(box) === Boolean(box.previousElementSibling?.matches(".fl-cue")))"""
    )
    hidden = page.locator(".fl-table .fl-scroll").evaluate_all(
        """all => all.filter(box => {
            const values = [...box.querySelectorAll("tbody td")].filter(cell => cell.textContent);
            const edge = box.getBoundingClientRect().right + 4;
            return !values.some(cell => cell.getBoundingClientRect().right <= edge);
        }).map(box => box.closest("figure").id)"""
    )
    assert not hidden


def test_a_link_in_the_map_of_chapter_5_leads_to_a_folded_side_trip(visit):
    page = visit("notebooks/forest_scenarios.html")
    page.locator("article table").get_by_role("link", name="risk", exact=True).click()
    expect(page.locator("#figure-risk")).to_be_hidden()
    page.locator("#storm-and-fire summary", has_text="side trip").click()
    expect(page.locator("#figure-risk")).to_be_visible()


def test_the_pdf_has_true_page_numbers_bookmarks_and_its_solutions_at_the_back():
    reader = pypdf.PdfReader(SITE / "forest_harvest_planning.pdf")
    texts = [" ".join(page.extract_text().split()) for page in reader.pages]
    marks = {
        m.title: reader.get_destination_page_number(m) + 1 for m in reader.outline if not isinstance(m, list)
    }
    assert len(marks) == len(PAGES) + 2 and list(marks)[-1] == "Solutions"
    contents = " ".join(texts[1 : marks["Primer"] - 2]).replace(" ", "")
    for title in list(marks)[1:]:
        assert f"{title}{marks[title]}".replace(" ", "") in contents
    body, back = (
        " ".join(part) for part in (texts[: marks["Solutions"] - 1], texts[marks["Solutions"] - 1 :])
    )
    pointers = [int(number) for number in re.findall(r"Solution on page (\d+)", body)]
    assert len(pointers) == back.count("Exercise ") >= 27 and min(pointers) == marks["Solutions"]
    assert not re.search(r"needs JavaScript|\\frac|\\lambda|Show the code", body)
    assert "forest_harvest_planning.pdf" in (SITE / "book" / "index.html").read_text(encoding="utf-8")


def test_search_finds_keyfitz(visit):
    page = visit("search.html?q=Keyfitz")
    expect(page.locator("#search-results a[href*='optimal_harvest']").first).to_be_visible()


def test_search_shows_prose_and_knows_nothing_of_folded_code(visit):
    page = visit("search.html?q=eigenvalue")
    excerpts = page.locator("#search-results li:has(a[href*='notebooks/']) .context")
    expect(excerpts.nth(2)).to_be_visible()
    assert not re.findall(r"\\[a-zA-Z(\[]|Show the code|page\.\w+\(", " ".join(excerpts.all_text_contents()))
    page = visit("search.html?q=set_xlabel")
    expect(page.locator("#search-results")).to_contain_text("did not match")


def test_chapter_offers_its_notebook_and_tables(visit):
    page = visit("notebooks/stable_harvest.html")
    for link, content in (
        ("Download this notebook", '"parameters"'),
        ("harvest_rates.csv", "I,20.0,200.0,1.32"),
    ):
        with page.expect_download() as download:
            page.get_by_role("link", name=link).first.click()
        assert content in Path(download.value.path()).read_text(encoding="utf-8")


def test_equations_and_figures_are_linked_across_chapters(visit):
    page = visit("notebooks/optimal_harvest.html")
    page.get_by_role("link", name="(1.5)").click()
    expect(page.locator("#equation-1-5")).to_be_in_viewport()
    assert page.locator("a[href='#figure-tree_growth']").first.inner_text() == "Figure 1.2"


def pine_stand(basal_area, recruitment):
    classes = pine.classes_for(pine.CURVES["I"])
    state = fl.StandModel.from_curve(pine.CURVES["I"], classes).stable_state(basal_area, recruitment)
    return state, pine.STUMPAGE["I"](classes.midpoints), pine.mortality(classes)


def stable_stems(basal_area):
    model = fl.StandModel.from_projected(pine.projected_diameters()["I"], fl.DiameterClasses(10, 5))
    return model.stable_state(basal_area, 520).stems


def plan_income(percent):
    return fl.optimal_harvest(*pine_stand(24, 520), percent / 100, 70).revenue


def values_by_horizon(percent):
    state, prices, _ = pine_stand(24, 520)
    return [fl.sustainable_value(state, prices, percent / 100, years).npv for years in range(10, 210, 10)]


def equilibrium_stems(basal_area):
    survey = printed_inputs("lohmander2024", "appendix", "observed_percent")
    return fl.fit_competition(survey.index, survey, 32.4).model.equilibrium(basal_area)


def carbon_path(percent):
    forest = rohner2001.germany()
    usual = forest.rotation("common")
    rotation = Rotation((usual.age * percent / 100).clip(max=180), usual.sd)
    return (
        project(forest, rotation, horizon=180, target="moderate", afforestation=forest.afforestation).carbon
        / 1e6
    )


def move_first_slider(explorer):
    """Press the left arrow twice on the first slider, and return its new value and the first series shown."""
    slider = explorer.locator("input[type=range]").first
    before = slider.get_attribute("aria-valuetext")
    for _ in range(2):
        slider.press("ArrowLeft")
    assert slider.get_attribute("aria-valuetext") != before
    cells = explorer.locator("tbody td:first-of-type").all_text_contents()
    return float(slider.get_attribute("aria-valuetext")), [float(cell.replace(",", "")) for cell in cells]


@pytest.mark.parametrize(
    ("chapter", "expected"),
    [
        ("stable_harvest", stable_stems),
        ("optimal_harvest", plan_income),
        ("dimensionless_value", values_by_horizon),
        ("competition_growth", equilibrium_stems),
        ("forest_scenarios", carbon_path),
    ],
)
def test_explorer_shows_the_librarys_values_by_keyboard(visit, chapter, expected):
    page = visit(f"notebooks/{chapter}.html")
    explorer = page.locator(".fl-explorer")
    drawing = explorer.locator("svg").inner_html()
    setting, shown = move_first_slider(explorer)
    assert shown == pytest.approx(list(expected(setting)), rel=2e-4)
    assert explorer.locator("svg").inner_html() != drawing
    assert page.url.endswith(f"{chapter}.html")  # the arrow key did not turn the page


def test_the_explorer_of_diameter_limits_shows_the_librarys_value(visit):
    explorer = visit("notebooks/mixed_stand.html").locator(".fl-explorer")
    model, (limit, _) = bollandsas2008.model(), move_first_slider(explorer)
    problem = CuttingProblem(model, bollandsas2008.example_stand(), bollandsas2008.example_prices())
    expect(explorer).to_contain_text(f"{problem.value(1.0 * (model.classes.edges >= limit)):,.0f} €/ha")


def test_in_the_explorer_of_systems_cheaper_planting_helps_short_rotations_most(visit):
    explorer = visit("notebooks/cover_or_clearfell.html").locator(".fl-explorer")
    (dear, before), (cheap, after) = move_first_slider(explorer), move_first_slider(explorer)
    ages = [float(text.split()[0]) for text in explorer.locator("tbody th").all_text_contents()]
    gains = [later - earlier for earlier, later in zip(before, after, strict=True)]
    assert gains == pytest.approx([(dear - cheap) / (1.03**age - 1) for age in ages], abs=1)


def test_report_needs_no_network_and_keeps_a_name_as_text(visit, tmp_path):
    name = r"<img src=x> $a_1$ \(b\) *c* [d](e)"
    command = [
        sys.executable,
        "-m",
        "forestlib",
        "run",
        "your_stand",
        "-p",
        "stand_name",
        name,
        "--out",
        tmp_path,
    ]
    subprocess.run(command, check=True)
    page = visit((tmp_path / "your_stand.html").as_uri(), width=390)
    assert page.locator("mjx-container").count() > 0
    assert name in prose(page, "main")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


@pytest.fixture
def lab(tmp_path):
    """The address of a JupyterLab that `make lab` has started on a copy of the first chapter."""
    shutil.copy(ROOT / "notebooks" / "stable_harvest.ipynb", tmp_path)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port, token = probe.getsockname()[1], secrets.token_hex()
    options = (
        f"--no-browser --allow-root --ip=127.0.0.1 --port={port} --ServerApp.root_dir={tmp_path} "
        "--LabApp.news_url=None --LabApp.extension_manager=readonly "
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"
    )
    settings = tmp_path / "settings" / "@jupyterlab" / "notebook-extension"
    settings.mkdir(parents=True)
    (settings / "tracker.jupyterlab-settings").write_text('{"windowingMode": "none"}')  # draw every cell
    private = {
        "JUPYTERLAB_SETTINGS_DIR": tmp_path / "settings",
        "JUPYTERLAB_WORKSPACES_DIR": tmp_path / "spaces",
    }
    environment = os.environ | {"JUPYTER_TOKEN": token} | {name: str(path) for name, path in private.items()}
    server = subprocess.Popen(["make", "lab", f"LAB_OPTIONS={options}"], cwd=ROOT, env=environment)
    yield f"http://127.0.0.1:{port}/lab/tree/stable_harvest.ipynb?token={token}"
    family = psutil.Process(server.pid).children(recursive=True)
    for process in [*family, server]:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    server.wait(30)


def test_chapter_runs_and_reads_well_in_jupyterlab(browser, lab):
    page = browser.new_page(viewport={"width": 1280, "height": 900})
    for _ in range(120):
        try:
            page.goto(lab)
            break
        except Error:
            time.sleep(0.5)
    page.get_by_text("| Idle").wait_for(timeout=90_000)
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click()
    expect(page.locator(".jp-OutputArea").get_by_text("must actually arrive")).to_be_attached(timeout=120_000)

    assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0
    assert not re.findall(r"```|:::|\{\w+\}`|\(\w+\)=", prose(page, ".jp-Notebook"))
    setting, shown = move_first_slider(page.locator(".fl-explorer"))
    assert shown == pytest.approx(list(stable_stems(setting)), rel=2e-4)
    page.close()
