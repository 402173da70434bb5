"""The pages of the built site as one document for paper: title, contents, chapters, and solutions at the back."""

import html
import json
import posixpath
from importlib import resources
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup

from forestlib.publish.chapters import listed_files, read_settings
from forestlib.publish.report import mathjax

_MATHJAX = {
    "options": {"enableMenu": False, "enableAssistiveMml": False, "processHtmlClass": "math|text_latex"},
    "svg": {"fontCache": "global"},
}
_SCREEN_ONLY = (
    ".headerlink, .fl-offer, .fl-download, .toctree-wrapper, .tag_hide-input details.hide, .tag_remove-cell"
)


def printed_html(book: Path, site: Path) -> str:
    """The whole of `book`, from its built `site`, as one page that needs nothing else."""
    config, toc = read_settings(book / "_config.yml"), read_settings(book / "_toc.yml")
    parts = {
        names[0]: part.get("caption", "") for part in toc.get("parts", []) if (names := listed_files(part))
    }
    contents, pages, solutions = [], [], []
    for entry in listed_files(toc):
        name = entry.removesuffix(".ipynb").removesuffix(".md")
        article = _article(site, name)
        if parts.get(entry):
            contents.append(f'<li class="part">{html.escape(parts[entry])}</li>')
        contents.append(_line(_anchor(name), article.h1.get_text(), "page"))
        if article.h1.select_one(".section-number") and article.select(".tag_solution"):
            sections = article.select("section[id] > h2")  # not the headings of a report inside the chapter
            contents += [_line(h.parent["id"], h.get_text(), "section") for h in sections]
        solutions += _take_solutions(article)
        pages.append(f'<article id="{_anchor(name)}">{article.decode_contents()}</article>')
    if solutions:
        contents.append(_line("solutions", "Solutions", "page part"))
        pages.append(f'<article id="solutions"><h1>Solutions</h1>{"".join(solutions)}</article>')
    package = resources.files("forestlib")
    styles = [
        site / "_static" / "pygments.css",
        package / "display" / "page.css",
        package / "publish" / "print.css",
    ]
    title, author = (html.escape(str(config.get(key, ""))) for key in ("title", "author"))
    return (
        f'<!DOCTYPE html><html lang="en" data-theme="light"><head><meta charset="utf-8"><title>{title}</title>'
        f"<style>{''.join(style.read_text(encoding='utf-8') for style in styles)}</style>"
        f"<script>MathJax = {json.dumps(_MATHJAX)}</script></head><body>"
        f'<header><p class="title">{title}</p><p>by {author}</p>{config.get("html", {}).get("extra_footer", "")}'
        "<p>The online edition adds the explorers' controls, the longest tables and the plotting code.</p>"
        f"</header><nav><h1>Contents</h1><ul>{''.join(contents)}</ul></nav>{''.join(pages)}"
        f"<script>{mathjax()}</script></body></html>"
    )


def _anchor(page: str, fragment: str = "") -> str:
    # An explorer's script finds its figure by this name, which is unique in the book anyway.
    if fragment.startswith("figure-"):
        return fragment
    return "--".join(filter(None, [page.replace("/", "-"), fragment]))


def _line(anchor: str, text: str, kind: str) -> str:
    parts = f'<span>{html.escape(text)}</span><span data-page="{anchor}">000</span>'
    return f'<li class="{kind}"><a href="#{anchor}">{parts}</a></li>'


def _article(site: Path, name: str) -> Any:
    """The content of one page, with its links turned into links within the document."""
    text = (site / f"{name}.html").read_text(encoding="utf-8")
    article: Any = BeautifulSoup(text[text.index('<article class="bd-article"') :], "html.parser").article
    for node in article.select(_SCREEN_ONLY):
        node.extract()
    for node in article.select("[id]"):
        node["id"] = _anchor(name, node["id"])
    for link in article.select("a[href]"):
        url = urlsplit(link["href"])
        target = posixpath.normpath(posixpath.join(posixpath.dirname(name), url.path)) if url.path else name
        if not url.scheme:
            link["href"] = "#" + _anchor(target.removesuffix(".html"), unquote(url.fragment))
    for image in article.select("img[src]:not([src^='data:'])"):
        if not urlsplit(image["src"]).scheme:
            image["src"] = (site / name).parent.joinpath(unquote(image["src"])).resolve().as_uri()
    for folded in article.select(".fl-table details"):
        if len(folded.select("tbody tr")) > 40:
            folded.replace_with(
                BeautifulSoup("<p><i>This long table is in the online edition.</i></p>", "html.parser")
            )
    return article


def _take_solutions(article: Any) -> list[str]:
    """Move each solution out of `article`, and leave its page number behind."""
    taken = []
    for cell in article.select(".tag_solution"):
        heading = cell.find_previous(["h1", "h2", "h3"])
        exercise = heading.parent["id"]
        anchor = f"{exercise}--solution"
        number = f'<span data-page="{anchor}">000</span>'
        pointer = f'<p class="pointer"><a href="#{anchor}">Solution on page {number}</a></p>'
        cell.replace_with(BeautifulSoup(pointer, "html.parser"))
        taken.append(f'<h2 id="{anchor}"><a href="#{exercise}">{heading.decode_contents()}</a></h2>{cell}')
    return taken
