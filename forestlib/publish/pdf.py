"""The built site as one PDF, printed by Chromium."""

import importlib.util
import io
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from forestlib.checks import BuildError, InputError
from forestlib.publish.printed import printed_html

PDF = "forest_harvest_planning.pdf"

_BROWSERS = "chromium", "chromium-browser", "google-chrome", "chrome", "msedge"
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
_FILL_IN = (
    "pages => document.querySelectorAll('[data-page]').forEach(n => n.textContent = pages[n.dataset.page])"
)
_COLUMN = 658  # pixels: A4 within the margins of print.css


def find_chromium() -> str:
    """The path of the browser. Raises `InputError`, with the remedy, if anything that printing needs is missing."""
    if lacking := [name for name in ("playwright", "pypdf") if not importlib.util.find_spec(name)]:
        raise InputError(
            f"--pdf needs {' and '.join(lacking)}, the extra `pdf`, and Chromium. Run `python -m pip install "
            "playwright pypdf`, and then install Chromium or run `python -m playwright install chromium`."
        )
    named = os.environ.get("CHROMIUM")
    if program := next(filter(None, map(shutil.which, [named] if named else _BROWSERS)), None):
        return program
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        if not named and Path(playwright.chromium.executable_path).is_file():
            return playwright.chromium.executable_path
    raise InputError(
        f"--pdf needs Chromium, and {f'CHROMIUM is {named!r}, which is no program' if named else 'none was found'}. "
        "Install it (`apt install chromium`, or `python -m playwright install chromium`), or set the variable "
        "CHROMIUM to the path of Chromium, Chrome or Edge."
    )


def print_book(book: Path, site: Path, chromium: str) -> bytes:
    """The PDF of the built `site`. It is printed twice: the first print gives the contents their page numbers."""
    from pypdf import PdfReader

    source = site.parent / "print.html"
    source.write_text(printed_html(book, site), encoding="utf-8")
    with _opened(source, chromium) as page:
        page.evaluate(resources.files(__package__).joinpath("print.js").read_text(encoding="utf-8"))
        draft = PdfReader(io.BytesIO(page.pdf(prefer_css_page_size=True)))
        places = {
            unquote(name.lstrip("/")): (draft.get_destination_page_number(place) or 0) + 1
            for name, place in draft.named_destinations.items()
        }
        page.evaluate(_FILL_IN, places)
        return page.pdf(prefer_css_page_size=True, print_background=True, outline=True, tagged=True)


def link_pdf(site: Path) -> None:
    """Offer the PDF at the foot of every page of `site`, and under the title of the first."""
    first = re.search(r"url=([^\"' ]+)", (site / "index.html").read_text(encoding="utf-8"))
    for path in site.rglob("*.html"):
        name = path.relative_to(site)
        link = f'<p class="fl-offer"><a href="{"../" * len(name.parents[:-1])}{PDF}">The whole book as a PDF</a></p>'
        before, start, rest = path.read_text(encoding="utf-8").partition('<article class="bd-article"')
        if start:
            if name.as_posix() == (first[1] if first else "index.html"):
                rest = rest.replace("</h1>", f"</h1>{link}", 1)
            else:
                rest = rest.replace("</article>", f"{link}</article>", 1)
            path.write_text(before + start + rest, encoding="utf-8")


@contextmanager
def _opened(source: Path, chromium: str) -> Iterator[Any]:
    from playwright.sync_api import Error, sync_playwright

    try:
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=chromium, args=_QUIET)
            page = browser.new_page(viewport={"width": _COLUMN, "height": 1000}, offline=True)
            page.emulate_media(media="print")
            page.goto(source.as_uri(), timeout=300_000)
            yield page
    except Error as error:
        raise BuildError(f"{chromium} could not print the book: {error.message[:2000]}") from None
