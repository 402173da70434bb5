"""One HTML file that needs no network, around a report's body, and the files that travel inside it."""

import base64
from collections.abc import Mapping
from importlib import resources
from pathlib import Path

import jinja2


def whole_page(title: str, body: str, document: bool, more_style: str = "") -> str:
    """The page for the markup `body`. A `document` is set for print, and has no mathematics."""
    files = resources.files("forestlib.display")
    template = jinja2.Template((files / "page.html.j2").read_text(encoding="utf-8"))
    style = (files / "page.css").read_text(encoding="utf-8") + more_style
    return template.render(title=title, body=body, document=document, style=style)


def download_link(file: str, media_type: str, content: bytes) -> str:
    """A link that holds the `content` of `file`."""
    address = f"data:{media_type};base64,{base64.b64encode(content).decode()}"
    return f'<a class="fl-download" download="{file}" href="{address}">{file}</a>'


def attachment(markup: str, metadata: Mapping[str, str]) -> tuple[str, bytes] | None:
    """The path in a report's folder, and the content, of the table, figure or file that one output holds."""
    for kind, path in ("table", "tables/{}.csv"), ("figure", "figures/{}.png"), ("file", "{}"):
        if kind in metadata:
            encoded = markup.rpartition('="data:')[2].partition(";base64,")[2].partition('"')[0]
            return path.format(Path(metadata[kind]).name), base64.b64decode(encoded)
    return None
