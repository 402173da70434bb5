"""`forestlib run`: one chapter on the user's parameters, as a report."""

from collections.abc import Mapping
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from forestlib.folders import check_folder, write_folder
from forestlib.inputs.parameters import resolve
from forestlib.publish.chapters import Chapter, first_heading
from forestlib.publish.execute import attachments, execute
from forestlib.publish.report import is_document, report_html


def run_chapter(chapter: Chapter, parameters: Mapping[str, object], out: Path) -> Path:
    """Write the executed notebook, its page, tables and figures under `out`, and return the page's path."""
    owner, page, executed = f"run {chapter.name}", f"{chapter.name}.html", f"{chapter.name}.ipynb"
    values = resolve(chapter.parameters, parameters)
    check_folder(out, owner, [page, executed])
    notebook = execute(chapter.without_lesson(), values, progress=True)
    files = documents(notebook) or {page: report_html(notebook, chapter.title).encode()}
    files[executed] = nbformat.writes(notebook).encode()
    files |= dict(file for kind in ("table", "figure") for file in attachments(notebook, kind).values())
    for name, instead in write_folder(out, owner, files).items():
        print(f"Another chapter wrote {name}, so this one's is {instead}.")
    return out / page


def documents(notebook: NotebookNode) -> dict[str, bytes]:
    """The page of an executed chapter that is a document, and the files that it offers; else nothing."""
    if not is_document(notebook):
        return {}
    name = Path(notebook.metadata.papermill.input_path).stem
    page = report_html(notebook, first_heading(notebook) or name)
    return {f"{name}.html": page.encode(), **dict(attachments(notebook, "file").values())}
