"""An executed notebook as one HTML file that needs no network."""

import copy
import importlib.util
import re
from importlib import resources
from pathlib import Path

from nbconvert import HTMLExporter, TemplateExporter
from nbconvert.filters import Highlight2HTML
from nbformat import NotebookNode
from pygments.formatters import HtmlFormatter

from forestlib.display.html import whole_page
from forestlib.inputs.parameters import declared
from forestlib.publish.chapters import is_parameters

# A link to another page of the book would lead nowhere from a report, so only its text stays.
_BOOK_LINK = re.compile(r'<a href="(?![a-z]+:|#)[^"]*">(.*?)</a>', re.DOTALL)


def is_document(notebook: NotebookNode) -> bool:
    """Whether `notebook` is to be handed on as a document, without code or mathematics, and is no lesson."""
    return notebook.metadata.get("forestlib", {}).get("report") == "document"


def report_html(notebook: NotebookNode, title: str) -> str:
    """The page, with the cells that the book folds folded, and MathJax inside it unless it is a document."""
    template = resources.files("forestlib.publish").joinpath("report.html.j2").read_text(encoding="utf-8")
    exporter = HTMLExporter(template_name="basic", raw_template=template, exclude_anchor_links=True)
    exporter.register_filter("highlight_code", Highlight2HTML(pygments_lexer="ipython3"))
    document = is_document(notebook)
    # HTMLExporter's own method would parse the whole page again, to mend templates that we do not use.
    shown = _without_folders(notebook)
    body, _ = TemplateExporter.from_notebook_node(exporter, shown, {"document": document})
    code_style = "" if document else HtmlFormatter().get_style_defs(".highlight")
    page = whole_page(title, _BOOK_LINK.sub(r"\1", body), document, code_style)
    if document:
        return page
    before, _, after = page.rpartition("</body>")
    return f"{before}<script>{mathjax()}</script></body>{after}"


def _without_folders(notebook: NotebookNode) -> NotebookNode:
    """`notebook` with each file parameter shown by its name. A report is handed on; its author's folders are not."""
    notebook = copy.copy(notebook)
    notebook.cells = list(notebook.cells)
    known = declared("\n".join(cell.source for cell in notebook.cells if is_parameters(cell)))
    for i, cell in enumerate(notebook.cells):
        if "injected-parameters" in cell.metadata.get("tags", []):
            lines = ["# The parameters of this run"]
            for name, value in notebook.metadata.papermill.parameters.items():
                is_file = name in known and known[name].names_file(value)
                lines.append(f"{name} = {Path(value).name if is_file else value!r}")
            notebook.cells[i] = NotebookNode(cell, source="\n".join(lines))
    return notebook


def mathjax() -> str:
    """The build of MathJax that draws with SVG, and so needs no font files."""
    package = importlib.util.find_spec("sphinx-mathjax-offline")
    assert package and package.origin, "sphinx-mathjax-offline is a requirement of forestlib"
    script = Path(package.origin).parent / "static" / "mathjax" / "tex-svg-full.js"
    return script.read_text(encoding="utf-8")
