"""Jupyter Book in a process of its own, which reads the other pages while the chapters still run."""

import os
import re
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import nbformat

from forestlib.checks import BuildError
from forestlib.publish.reading import for_reading
from forestlib.wording import uncoloured

# The variable that tells our Sphinx extension where the executed notebooks are.
EXECUTED = "FORESTLIB_EXECUTED"

# jsonschema would spend seconds on loading an optional parser that nothing here needs, and the garbage
# collector a fifth of the time on trees that stay in use to the end.
_START = (
    "import atexit, gc, sys; gc.disable(); atexit.register(gc.freeze); sys.modules['rfc3987_syntax'] = None; "
    "from jupyter_book.cli.main import main; main()"
)


@contextmanager
def writing_site(book: Path, scratch: Path) -> Iterator[Callable[[str, nbformat.NotebookNode], None]]:
    """Yield a function that hands in an executed chapter. On leaving, the site is in `scratch`/_build/html."""
    # Jupyter Book reports a broken page as a warning, so warnings must count as errors.
    arguments = ["build", str(book), "--path-output", str(scratch), "-W", "-n", "--keep-going", "-q"]
    with (scratch / "messages").open("w+", encoding="utf-8", errors="replace") as messages:
        process = subprocess.Popen(
            [sys.executable, "-c", _START, *arguments],
            env=os.environ | {EXECUTED: str(scratch), "PYTHONUTF8": "1", "NO_COLOR": "1"},
            cwd=scratch,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=messages,
            bufsize=0,
        )

        def hand_in(name: str, notebook: nbformat.NotebookNode) -> None:
            nbformat.write(for_reading(notebook), scratch / "draft")
            (scratch / "draft").replace(scratch / f"{name}.ipynb")
            with suppress(OSError):  # it has failed already, and says why below
                assert process.stdin
                process.stdin.write(b"\n")

        try:
            yield hand_in
            process.communicate()
        finally:
            process.kill()
            process.wait()
        if process.returncode:
            messages.seek(0)
            text = uncoloured(messages.read())
            warnings = re.findall(r"^.*(?:WARNING|ERROR|CRITICAL).*$", text, re.MULTILINE)
            raise BuildError(
                "Jupyter Book could not write the pages:\n" + ("\n".join(warnings) or text[-3000:])
            )


def await_chapter(name: str) -> str:
    """Within Jupyter Book's process: the text of the executed notebook `name`, once it has been handed in."""
    path = Path(os.environ[EXECUTED], name)
    while not path.exists() and sys.stdin.readline():
        pass
    return path.read_text(encoding="utf-8")
