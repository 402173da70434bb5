"""A chapter through papermill, and the tables and figures that come out of it."""

import logging
import os
import sys
import tempfile
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar

import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode
from tqdm import tqdm
from traitlets import Bool, Unicode
from traitlets.config import Config

from forestlib.checks import BuildError, InputError
from forestlib.display.html import attachment
from forestlib.inputs.parameters import as_typed, resolve
from forestlib.progress import MARK, WANTED
from forestlib.publish.chapters import Chapter
from forestlib.wording import uncoloured


class OwnKernel(AsyncKernelManager):
    """A kernel in this very interpreter: the one installed as ``python3`` may be another environment's."""

    started: ClassVar[weakref.WeakSet["OwnKernel"]] = weakref.WeakSet()

    watch = Unicode(help="A file in which the kernel lists all that it reads.").tag(config=True)
    stages = Bool(help="Whether the kernel reports the stages of a long computation.").tag(config=True)

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.started.add(self)

    @classmethod
    def kill_all(cls) -> None:
        """End every kernel of this process, from any thread. Whoever waits for one gets an error."""
        for manager in list(cls.started):
            if process := getattr(manager.provisioner, "process", None):
                process.kill()

    @property
    def kernel_spec(self) -> KernelSpec:
        # The matrices are small, so threads inside one kernel only fight the other kernels for the cores.
        limits = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"
        threads = {name: "1" for name in limits if name not in os.environ}
        start = ["-c", Path(__file__).with_name("start_kernel.py").read_text(encoding="utf-8"), self.watch]
        command = [sys.executable, *start, "-f", "{connection_file}", "--log-level=CRITICAL"]
        environment = threads | {WANTED: "yes" if self.stages else ""}
        return KernelSpec(argv=command, language="python", env=environment)


@contextmanager
def own_kernel(watch: Path | None = None, stages: bool = False) -> Iterator[dict[str, Any]]:
    """Options that make a notebook client start an `OwnKernel`, with no port for another to take first."""
    with tempfile.TemporaryDirectory(prefix="fl", ignore_cleanup_errors=True) as folder:
        sockets = os.name == "posix" and len(folder) < 90  # a socket's path has a limited length
        transport = {"transport": "ipc", "ip": str(Path(folder, "k"))} if sockets else {}
        yield {
            "kernel_manager_class": OwnKernel,
            "config": Config(
                {"KernelManager": transport, "OwnKernel": {"watch": str(watch or ""), "stages": stages}}
            ),
            "shutdown_kernel": "immediate",  # the results are in the notebook; a polite exit takes a second
        }


def execute(
    chapter: Chapter,
    parameters: Mapping[str, object],
    folder: Path | None = None,
    progress: bool = False,
    watch: Path | None = None,
) -> NotebookNode:
    """Run `chapter` with `parameters`, in `folder` or else the current one, and return the notebook.

    Raises `InputError` if a parameter or the chapter refuses a value, and `BuildError` for any
    other failure. It writes nothing but the list of all that it read to `watch`, and several threads may call
    it at once.
    """
    values = as_typed(resolve(chapter.parameters, parameters))
    logging.getLogger("papermill").setLevel(logging.CRITICAL)  # its warnings repeat what we check and report
    try:
        with own_kernel(watch, progress) as kernel:
            notebook = papermill.execute_notebook(
                chapter.notebook(),
                None,
                values,
                kernel_name="python3",
                language="python",
                progress_bar=progress and {"desc": chapter.name, "leave": False, "disable": None},
                stderr_file=_Stages(),
                resources={"metadata": {"path": str(folder or Path.cwd())}},
                **kernel,
            )
    except papermill.PapermillExecutionError as error:
        if error.ename in ("InputError", "InfeasibleError", "QuestionError"):
            raise InputError(error.evalue) from None
        if error.ename == "KeyboardInterrupt":
            raise KeyboardInterrupt from None
        trace = uncoloured("\n".join(error.traceback))
        raise BuildError(f"{chapter.name} failed in cell {error.cell_index + 1}:\n{trace}") from None
    except DeadKernelError:
        raise BuildError(
            f"The kernel died while it ran {chapter.name}; it may have run out of memory."
        ) from None
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if not output.get("text", "").startswith(MARK)]
    notebook.metadata.papermill.input_path = f"{chapter.name}.ipynb"
    return notebook


def attachments(notebook: NotebookNode, kind: str) -> dict[str, tuple[str, bytes]]:
    """Each "table", "figure", "file" or "ledger" of an executed chapter by its name: its path and its content."""
    found = {}
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            metadata = output.get("metadata", {}).get("forestlib", {})
            if kind in metadata and (file := attachment(output.data["text/html"], metadata)):
                found[metadata[kind]] = file
    return found


def tables(notebook: NotebookNode) -> dict[str, bytes]:
    """The CSV file of each table that an executed chapter showed, by the table's name."""
    return {name: content for name, (_, content) in attachments(notebook, "table").items()}


def figures(notebook: NotebookNode) -> dict[str, bytes]:
    """The PNG file of each figure, by the figure's name."""
    return {name: content for name, (_, content) in attachments(notebook, "figure").items()}


def ledgers(notebook: NotebookNode) -> dict[str, bytes]:
    """The CSV file of each ledger, by the paper's name."""
    return {name: content for name, (_, content) in attachments(notebook, "ledger").items()}


class _Stages:
    """Passes on the stages that a kernel reports, and nothing else of its error stream."""

    def write(self, text: str) -> None:
        for line in text.splitlines():
            if line.startswith(MARK):
                tqdm.write(line, sys.stderr)

    def flush(self) -> None:
        sys.stderr.flush()
