"""`forestlib build` and `forestlib init`: the whole book, as a site or as a copy to edit."""

import io
import os
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed, wait
from pathlib import Path

import nbformat
import pandas as pd

from forestlib.checks import BuildError, InputError
from forestlib.folders import BUILD, check_folder, list_files, write_folder
from forestlib.papers.ledger import NOT_COMPARED
from forestlib.publish import changes
from forestlib.publish.chapters import Chapter, contents, installed_book, load_chapter
from forestlib.publish.execute import OwnKernel, execute, ledgers
from forestlib.publish.report import is_document
from forestlib.publish.site import writing_site
from forestlib.wording import counted


def build_book(book: Path, out: Path, *, pdf: bool = False, changed: bool = False) -> Path:
    """Execute the chapters of `book`, check their ledgers, write the site under `out`, and return its first page.

    `pdf` prints the book too. `changed` executes only the chapters that a change since the last build touches.
    Nothing under `out` changes unless all of it succeeds.
    """
    check_folder(out, BUILD, ["html/index.html"])
    if pdf:
        from forestlib.publish.pdf import PDF, find_chromium, link_pdf, print_book

        chromium = find_chromium()
    print(f"Building the book in {book}", flush=True)
    files = {}
    with tempfile.TemporaryDirectory(prefix="forestlib-", ignore_cleanup_errors=True) as name:
        scratch = Path(name)
        with writing_site(book, scratch) as hand_in:

            def finish(chapter: str, notebook: nbformat.NotebookNode, record: bytes) -> None:
                hand_in(chapter, notebook)
                files[f"{changes.FOLDER}/{chapter}.json"] = record
                for paper, csv in ledgers(notebook).items():
                    print(f"    {paper}: {check_ledger(paper, csv)}", flush=True)
                    files[f"ledger/{paper}.csv"] = csv.removeprefix(b"\xef\xbb\xbf")

            _execute_all(book, out if changed else None, scratch, finish)
            print("Writing the pages", flush=True)
        site = scratch / "_build" / "html"
        if pdf:
            print("Printing the PDF", flush=True)
            # One copy to hand out, and one inside the site, so that its link works wherever it is served.
            files[PDF] = files[f"html/{PDF}"] = print_book(book, site, chromium)
            link_pdf(site)
        files |= {path: (site.parent / path).read_bytes() for path in list_files(site.parent, "html")}
    write_folder(out, BUILD, files)
    return out / "html" / "index.html"


def check_ledger(paper: str, csv: bytes) -> str:
    """The counts of a ledger's statuses, in words. Raises `BuildError` if any cell differs from the print."""
    cells = pd.read_csv(io.BytesIO(csv), dtype=str, keep_default_na=False)
    wrong = cells[cells["status"] == "differs"]
    if len(wrong):
        raise BuildError(
            f"{len(wrong):,} of the printed values of {paper} differ from the book's, or were never computed:\n"
            f"{wrong.head(10).to_string(index=False)}\n"
            "Find the cause. If the paper is wrong, record an erratum with its evidence."
        )
    counts = cells["status"].value_counts()
    words = ", ".join(f"{count:,} {status}" for status, count in counts.items())
    return f"{words} (the chapter's parameters are not the paper's)" if NOT_COMPARED in counts else words


def copy_book(out: Path) -> None:
    """Write the installed book's sources under `out`. Files that have been edited there are never replaced."""
    source = installed_book()
    names = ["_config.yml", "_toc.yml", "LICENSE", "LICENSE-TEXT"]
    names += list_files(source, "book") + list_files(source, "notebooks")
    write_folder(out, "init", {name: (source / name).read_bytes() for name in names if "/." not in name})


def _execute_all(
    book: Path,
    earlier: Path | None,
    scratch: Path,
    finish: Callable[[str, nbformat.NotebookNode, bytes], None],
) -> None:
    """Call `finish` for each chapter as it is ready: at once, if the build in `earlier` has it as it would be."""
    paths, began = contents(book), time.time()
    # The longest first, so that the cores finish together. A document has few cells, but the library works hard.
    chapters = [load_chapter(name, book) for name in paths]
    chapters.sort(key=lambda chapter: (not is_document(chapter.notebook()), -len(chapter.source)))
    kept = {}
    if earlier:
        kept = {chapter.name: found for chapter in chapters if (found := changes.kept(chapter, earlier))}
    print(f"Executing {counted(len(chapters) - len(kept), 'chapter')}", flush=True)

    def run(chapter: Chapter) -> tuple[nbformat.NotebookNode, bytes]:
        log = scratch / f"{chapter.name}.read"
        notebook = execute(chapter, {}, paths[chapter.name].parent, watch=log)
        return notebook, changes.keep(chapter, notebook, log, began)

    pool, jobs = ThreadPoolExecutor(os.cpu_count()), {}  # a thread only waits for its kernel
    try:
        for chapter in chapters:
            if chapter.name not in kept:
                jobs[pool.submit(run, chapter)] = chapter.name
        for name, found in kept.items():
            print(f"  {name} is unchanged", flush=True)
            finish(name, *found)
        for done, job in enumerate(as_completed(jobs), 1):
            try:
                found = job.result()
            except InputError as error:
                raise InputError(f"In {jobs[job]}: {error}") from None
            print(f"  [{done}/{len(jobs)}] {jobs[job]}, after {time.time() - began:.0f} s", flush=True)
            finish(jobs[job], *found)
    finally:
        # After Ctrl-C or a failure, nobody wants the other chapters. One may be just starting its kernel.
        pool.shutdown(wait=False, cancel_futures=True)
        while running := [job for job in jobs if not job.done()]:
            OwnKernel.kill_all()
            wait(running, timeout=0.1)
