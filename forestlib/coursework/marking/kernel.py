"""nbclient with limits on time and memory. They catch accidents; they are no sandbox."""

import logging
import math
import os
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

import psutil
from nbclient import NotebookClient
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode, v4

from forestlib import checks
from forestlib.publish.execute import own_kernel

MAX_OUTPUTS = 50  # of one cell: a loop that prints must not fill our own memory

T = TypeVar("T")
U = TypeVar("U")


@dataclass(frozen=True)
class KernelLimits:
    """The `seconds` that one cell may take, and the `megabytes` that a notebook may hold."""

    seconds: float = 30
    megabytes: float = 2000
    cancelled: threading.Event = field(default_factory=threading.Event, compare=False, repr=False)

    def __post_init__(self) -> None:
        checks.positive("the time limit", self.seconds)
        checks.positive("the memory limit", self.megabytes)


@dataclass(frozen=True)
class CellOutcome:
    """What a cell did. `error` is empty if it ran; `fatal` says that the kernel is gone.

    Of a check that failed, `follows` names the earlier wrong answers that alone are to blame. Of a key's check,
    `accepted` has the values that pass it.
    """

    error: str = ""
    outputs: Sequence[NotebookNode] = ()
    fatal: bool = False
    follows: list[str] = field(default_factory=list)
    accepted: dict[str, list[float | str]] = field(default_factory=dict)


class Kernel(NotebookClient):
    """A client that runs one cell at a time, and ends its kernel at a limit. Get one from `start_kernel`."""

    limits: KernelLimits
    process: psutil.Process
    deadline = math.inf
    stopped = ""

    def run(self, source: str, seconds: float) -> CellOutcome:
        """Run `source` for at most `seconds`."""
        cell, reply = v4.new_code_cell(source), {"status": "ok"}
        self.on_cell_executed = lambda execute_reply, **_: reply.update(execute_reply["content"])
        self.reset_execution_trackers()
        self.deadline = time.monotonic() + seconds
        try:
            self.execute_cell(cell, 0, store_history=False)
            self.deadline = math.inf
            self.enforce()  # a quick cell may have passed the memory limit between two looks
            crashed = "ask_exit" in str(reply.get("payload"))
        except DeadKernelError:
            crashed = True
        if self.stopped or crashed:
            return CellOutcome(self.stopped or "The code crashed Python, or made it exit.", fatal=True)
        error = "" if reply["status"] == "ok" else f"{reply.get('ename')}: {reply.get('evalue')}"
        return CellOutcome(error[:600].encode(errors="replace").decode(), cell.outputs)

    def output(self, outs: list[NotebookNode], msg: dict[str, Any], *place: Any) -> Any:
        """Keep only the first outputs of a cell, and its result."""
        wanted = len(outs) < MAX_OUTPUTS or msg["msg_type"] == "execute_result"
        return super().output(outs, msg, *place) if wanted else None

    def enforce(self) -> None:
        """End the kernel if it is over a limit."""
        used = 0
        for process in self._family():
            with suppress(psutil.Error):
                used += process.memory_info().rss
        if used > self.limits.megabytes * 1e6:
            self.stop(f"The code used more than {self.limits.megabytes:g} MB of memory, and was stopped.")
        elif time.monotonic() > self.deadline or self.limits.cancelled.is_set():
            self.stop(
                f"The code ran for more than {self.limits.seconds:g} s, and was stopped. Does a loop never end?"
            )

    def stop(self, reason: str) -> None:
        """End the kernel and every process that it started."""
        self.stopped = self.stopped or reason
        for process in self._family():
            with suppress(psutil.Error):
                process.kill()

    def _family(self) -> list[psutil.Process]:
        try:
            return [*self.process.children(recursive=True), self.process]
        except psutil.Error:
            return []


@contextmanager
def start_kernel(limits: KernelLimits) -> Iterator[Kernel]:
    """A new kernel in an empty folder, which is deleted afterwards."""
    if limits.cancelled.is_set():
        raise KeyboardInterrupt
    with own_kernel() as options, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        kernel = Kernel(
            v4.new_notebook(cells=[v4.new_code_cell()]),
            allow_errors=True,
            record_timing=False,
            log=logging.Logger("kernel", logging.CRITICAL),
            **options,
        )
        with kernel.setup_kernel(cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
            manager: Any = kernel.km
            kernel.limits, kernel.process = limits, psutil.Process(manager.provisioner.pid)
            done = threading.Event()

            def watch() -> None:
                while not done.wait(0.05):
                    kernel.enforce()

            threading.Thread(target=watch, daemon=True).start()
            try:
                yield kernel
            finally:
                done.set()
                kernel.stop("finished")


def count_workers(workers: int | None) -> int:
    """`workers`, or by default one for each core, up to eight."""
    return min(os.cpu_count() or 1, 8) if workers is None else checks.whole("workers", workers, 1, 256)


def in_parallel(job: Callable[[T], U], items: Sequence[T], workers: int, limits: KernelLimits) -> list[U]:
    """`job` for each item. A failure or Ctrl-C ends every kernel that runs under `limits`."""
    with ThreadPoolExecutor(workers) as pool:
        futures = [pool.submit(job, item) for item in items]
        try:
            for future in as_completed(futures):
                future.result()
        except BaseException:
            limits.cancelled.set()
            pool.shutdown(cancel_futures=True)
            raise
    return [future.result() for future in futures]
