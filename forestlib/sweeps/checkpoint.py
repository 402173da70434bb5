"""The file in which `sweep` keeps its finished cases."""

import contextlib
import functools
import hashlib
import inspect
import sqlite3
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np

from forestlib.checks import InputError
from forestlib.result import Result
from forestlib.tables.encodings import FilePath
from forestlib.workers import Case, Outcome

_APPLICATION_ID = 0x666C7377  # marks an SQLite file as a checkpoint of ours


def _digest(value: object) -> bytes:
    """A fingerprint that is the same in every run for equal plain values, arrays and function code."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str | int | float | None):
        return repr(value).encode()
    if isinstance(value, functools.partial):
        value = [value.func, value.args, value.keywords]
    elif inspect.isfunction(value):
        held = [cell.cell_contents for cell in value.__closure__ or () if not callable(cell.cell_contents)]
        # The numbers and arrays that a function reads from its script are as good as parameters.
        named = [value.__globals__.get(name) for name in value.__code__.co_names]
        read = [item for item in named if isinstance(item, str | int | float | np.ndarray | Result)]
        value = [value.__code__, value.__defaults__, value.__kwdefaults__, held, read]
    elif inspect.iscode(value):
        value = [value.co_code, value.co_consts, value.co_names]
    elif isinstance(value, Result):
        value = vars(value)
    if isinstance(value, Mapping):
        value = sorted(_digest(name) + b"=" + _digest(item) for name, item in value.items())
    elif isinstance(value, set | frozenset):
        value = sorted(map(_digest, value))
    if isinstance(value, list | tuple):
        return hashlib.sha256(b",".join(map(_digest, value))).digest()
    if isinstance(value, bytes):
        return value
    import cloudpickle

    return hashlib.sha256(cloudpickle.dumps(value)).digest()


class Checkpoint(contextlib.AbstractContextManager["Checkpoint"]):
    """Finished cases in an SQLite file, whose commits survive an interruption at any moment."""

    def __init__(self, path: FilePath | None, function: Callable[..., object], cases: list[Case]) -> None:
        self._database: sqlite3.Connection | None = None
        self._unused = False
        if path is None:
            return
        code = _digest(function)
        self._keys = [_digest([code, case]) for case in cases]
        self._file = file = Path(path).expanduser()
        try:
            used = file.exists() and file.stat().st_size > 0
            self._unused = not file.exists()
            self._database = database = sqlite3.connect(file)
            if used and database.execute("pragma application_id").fetchone() != (_APPLICATION_ID,):
                raise sqlite3.DatabaseError("another program wrote it")
            database.execute(f"pragma application_id = {_APPLICATION_ID}")
            database.execute("create table if not exists done (key blob primary key, value blob)")
        except (OSError, sqlite3.Error) as error:
            self.__exit__()
            raise InputError(
                f"{file} cannot be a checkpoint: {error}. Name a new file in a folder that exists."
            ) from None

    def load(self) -> Iterator[tuple[int, bytes]]:
        """The position and pickled value of each case that has succeeded before."""
        if self._database:
            done = dict(self._database.execute("select key, value from done"))
            yield from ((position, done[key]) for position, key in enumerate(self._keys) if key in done)

    def save(self, outcomes: list[Outcome]) -> None:
        """Keep the `outcomes` that are successes."""
        if self._database:
            rows = [(self._keys[position], value) for position, value, error in outcomes if not error]
            self._unused &= not rows
            with self._database:
                self._database.executemany("insert or replace into done values (?, ?)", rows)

    def __exit__(self, *_: object) -> None:
        if self._database:
            self._database.close()
            if self._unused:
                self._file.unlink(missing_ok=True)
