"""Running many calls of one function on local processes or a Dask cluster, whatever fails on the way."""

import contextlib
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from typing import Any, NamedTuple

from forestlib import checks
from forestlib.checks import InputError

Case = Mapping[str, Any]

MAX_WORKERS = 1_024
BATCH_SECONDS = 0.3  # long enough to hide the cost of sending a batch, short enough to lose little
PIECES = 100  # into which a batch is split when its worker dies
PATIENCE = 30  # seconds to wait for a scheduler, or for a cluster to have a worker

_CRASHED = "The process that ran this case died twice: it crashed or ran out of memory."
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


class Outcome(NamedTuple):
    """What became of the case at `position`: its pickled `value`, or an `error`."""

    position: int
    value: bytes = b""
    error: str = ""


def check_workers(workers: int | None, scheduler: str | None) -> None:
    """Raise `InputError` unless the two describe one place to run."""
    if scheduler is not None and workers is not None:
        raise InputError("Both workers and scheduler are given, but a cluster has its own workers. Give one.")
    if workers is not None:
        checks.whole("workers", workers, 1, MAX_WORKERS)


def run_cases(
    function: Callable[..., object], cases: Mapping[int, Case], workers: int | None, scheduler: str | None
) -> Generator[list[Outcome], None, None]:
    """Call `function` with the keywords of each case, and yield the outcomes in batches as they arrive.

    If a worker dies, its batches run again in smaller pieces. A case fails only if it then kills a worker
    that runs nothing else.
    """
    import cloudpickle

    if not cases:
        return
    try:
        task = cloudpickle.dumps(function)
    except Exception as error:
        raise InputError(
            f"The function cannot be sent to other processes ({error}). Open files and connections inside it."
        ) from None
    waiting, suspects = deque(cases), deque[list[int]]()
    running: dict[Future, tuple[list[int], bool]] = {}  # each batch, and whether it is a suspect
    size = 1
    with contextlib.closing(_Processes(workers) if scheduler is None else _Cluster(scheduler)) as pool:
        outcomes: list[Outcome] = []
        while waiting or suspects or running or outcomes:
            slots = pool.slots()
            if pool.shared and (suspects or any(suspect for _, suspect in running.values())):
                slots = 1
            while (waiting or suspects) and len(running) < slots:
                count, suspect = min(size, len(waiting) // (2 * slots) + 1, len(waiting)), bool(suspects)
                batch = suspects.popleft() if suspect else [waiting.popleft() for _ in range(count)]
                running[pool.submit(task, [(i, cases[i]) for i in batch])] = batch, suspect
            if outcomes:  # after the workers have new work, so that they never wait for the caller
                yield outcomes
                outcomes = []
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                batch, suspect = running.pop(future)
                try:
                    done, seconds = pool.result(future)
                except Exception as error:  # a death, or from sending; the function's own errors are outcomes
                    died = isinstance(error, _WorkerDied)
                    if len(batch) == 1 and (suspect or not died):
                        outcomes.append(Outcome(batch[0], error=_CRASHED if died else _describe(error)))
                    else:
                        length = -(-len(batch) // PIECES)
                        suspects.extend(batch[i : i + length] for i in range(0, len(batch), length))
                else:
                    outcomes += done
                    fitting = int(BATCH_SECONDS * len(batch) / (seconds + 1e-9))
                    size = max(1, min(4 * len(batch), fitting, 5000))


def _run_batch(task: bytes, batch: Sequence[tuple[int, Case]]) -> tuple[list[Outcome], float]:
    import cloudpickle

    function = cloudpickle.loads(task)
    start, outcomes = time.perf_counter(), []
    for position, case in batch:
        try:
            outcomes.append(Outcome(position, cloudpickle.dumps(function(**case))))
        except (Exception, SystemExit) as error:
            outcomes.append(Outcome(position, error=_describe(error)))
    return outcomes, time.perf_counter() - start


def _describe(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) and str(error) else f"{type(error).__name__}: {error}"


def _follow(parent: int) -> None:
    """Make this worker leave Ctrl-C to its `parent`, and end when that does, even in the middle of a case."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    import psutil

    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    for child in psutil.Process().children(recursive=True):  # such as a chapter's kernel
        with contextlib.suppress(psutil.Error):
            child.kill()
    os._exit(1)


class _WorkerDied(Exception):
    """The process that ran a batch ended without an answer."""


class _Processes:
    """Each local worker is a pool of its own, so a crash takes no other worker's cases with it.

    Unlike the standard library's, loky's workers need no `if __name__ == "__main__"` in a user's script.
    """

    shared = False

    def __init__(self, workers: int | None) -> None:
        import loky

        self._count = int(workers or loky.cpu_count())
        self._idle: list[Any] = []
        self._busy: dict[Future, Any] = {}

    def slots(self) -> int:
        return self._count

    def submit(self, *arguments: object) -> Future:
        import loky

        while True:
            options = {"initializer": _follow, "initargs": (os.getpid(),), "env": _ONE_THREAD}
            pool = self._idle.pop() if self._idle else loky.ProcessPoolExecutor(1, **options)
            with contextlib.suppress(BrokenExecutor):  # it died while idle
                future = pool.submit(_run_batch, *arguments)
                self._busy[future] = pool
                return future

    def result(self, future: Future) -> tuple[list[Outcome], float]:
        pool = self._busy.pop(future)
        if isinstance(future.exception(), BrokenExecutor):
            pool.shutdown(kill_workers=True)
            raise _WorkerDied
        self._idle.append(pool)
        return future.result()

    def close(self) -> None:
        for pool in *self._busy.values(), *self._idle:
            pool.shutdown(kill_workers=True)


class _Cluster:
    """An existing Dask cluster. Its scheduler itself hands a dead worker's batches to the others."""

    shared = True  # a worker's threads die together, so a suspect must run alone to be proven guilty

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("A scheduler needs Dask. Install it with: pip install distributed") from None
        if not isinstance(address, str) or not address.strip():
            raise InputError(
                f"scheduler is {address!r}, not an address. Give one such as tcp://127.0.0.1:8786."
            )
        try:
            self._client = distributed.Client(address, timeout=PATIENCE / 3, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, and "
                "give the address that it prints."
            ) from None
        self._address, self._died = address, distributed.KilledWorker
        self._executor = self._client.get_executor(pure=False)
        self._threads, self._asked, self._staffed = 0, -1e9, time.monotonic()

    def slots(self) -> int:
        now = time.monotonic()
        if now - self._asked > 1:
            try:
                self._threads, self._asked = sum(self._client.nthreads().values()), now
            except Exception:  # a lost connection surfaces in many ways
                raise self._stopped("stopped answering") from None
            if self._threads:
                self._staffed = now
            elif now - self._staffed > PATIENCE:
                raise self._stopped(
                    f"has had no worker for {PATIENCE} seconds (start one with `dask worker`)"
                )
        return max(2 * self._threads, 1)

    def submit(self, *arguments: object) -> Future:
        try:
            return self._executor.submit(_run_batch, *arguments)
        except Exception as error:
            if self._client.status != "running":
                raise self._stopped("stopped answering") from None
            failed: Future = Future()
            failed.set_exception(error)
            return failed

    def result(self, future: Future) -> tuple[list[Outcome], float]:
        try:
            return future.result()
        except (self._died, CancelledError):
            self._asked = -1e9  # if it was the scheduler that died, the next `slots` says so
            raise _WorkerDied from None

    def _stopped(self, problem: str) -> InputError:
        return InputError(
            f"The Dask scheduler at {self._address} {problem}. Check it, and run the sweep again."
        )

    def close(self) -> None:
        self._client.close()
