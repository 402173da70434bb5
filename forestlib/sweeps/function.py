"""`sweep`: one function over many sets of parameters."""

import contextlib
import inspect
import itertools
import math
import pickle
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
from tqdm import tqdm

from forestlib import checks
from forestlib.checks import InputError
from forestlib.result import Result
from forestlib.sweeps.checkpoint import Checkpoint
from forestlib.tables.encodings import FilePath
from forestlib.wording import counted
from forestlib.workers import Case, check_workers, run_cases

MAX_CASES = 5_000_000


@dataclass(frozen=True, eq=False)
class Sweep(Result):
    """The outcome of every case, in the order in which the cases were given."""

    cases: list[Case]
    values: list[Any]
    """What the function returned; None where it failed."""
    errors: dict[int, str]
    """The message of each failed case, by its position."""
    resumed: int
    """How many cases came from the checkpoint."""

    @property
    def failures(self) -> pd.DataFrame:
        """One row a failed case: its parameters and its `error`."""
        index = pd.Index(self.errors, name="case", dtype=int)
        errors = pd.DataFrame({"error": self.errors.values()}, index=index)
        return beside(pd.DataFrame([self.cases[i] for i in index], index=index), errors)

    def to_frame(self) -> pd.DataFrame:
        """The cases that succeeded, with their parameters as the first columns.

        A number becomes the column `value`, a mapping or Series one column a key, and a table or
        result as many rows as it has.
        """
        rows: list[Mapping] = []
        index: list[int] = []
        for position, value in enumerate(self.values):
            if position not in self.errors:
                records = _records(value)
                rows += records
                index += [position] * len(records)
        parameters = pd.DataFrame(self.cases).iloc[index].rename_axis("case")
        return beside(parameters, pd.DataFrame(rows, index=parameters.index))

    def __str__(self) -> str:
        text = f"{len(self.cases) - len(self.errors):,} of {counted(len(self.cases), 'case')} succeeded."
        for position, error in itertools.islice(self.errors.items(), 1):
            text += f" See `failures`; case {position} said: {error}"
        return text


def sweep(
    function: Callable[..., object],
    cases: Mapping[str, Any] | pd.DataFrame | Iterable[Case],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: FilePath | None = None,
    progress: bool = True,
) -> Sweep:
    """Call `function` once for each case, with the case's parameters as keywords.

    `cases` is a grid (a mapping from names to lists: every combination runs), a DataFrame (one case a
    row) or a list of mappings. They run on `workers` local processes, one a core by default, or on the
    Dask cluster at the address `scheduler`. A case that fails is listed in `failures`, and the rest go on.

    With a `checkpoint` file, a sweep that is run again skips the cases that have succeeded. They run
    again if the function's own code or constants have changed, but not if only a function that it calls has.
    The file holds pickles, so use only one that you made.
    """
    if not callable(function):
        raise InputError(f"function is a {type(function).__name__}, which cannot be called. Give a function.")
    every = expand(cases, MAX_CASES)
    _check_names(function, every)
    return run_sweep(function, every, workers, scheduler, checkpoint, progress, pickle.loads)


def run_sweep(
    function: Callable[..., object],
    every: list[Case],
    workers: int | None,
    scheduler: str | None,
    checkpoint: FilePath | None,
    progress: bool,
    load: Callable[[bytes], object],
) -> Sweep:
    """`sweep` for a list of cases that has been checked. `load` unpickles one value."""
    check_workers(workers, scheduler)
    values: list[Any] = [None] * len(every)
    errors: dict[int, str] = {}
    with Checkpoint(checkpoint, function, every) as store:
        pending = dict(enumerate(every))
        for position, value in store.load():
            values[position] = load(value)
            del pending[position]
        resumed = len(every) - len(pending)
        batches = run_cases(function, pending, workers, scheduler)
        pause = 0.2 if sys.stderr and sys.stderr.isatty() else 2  # a log needs no animation
        bar = tqdm(total=len(every), initial=resumed, unit="case", disable=not progress, mininterval=pause)
        with bar, contextlib.closing(batches):  # closing stops the workers
            for outcomes in batches:
                store.save(outcomes)
                for position, value, error in outcomes:
                    if error:
                        errors[position] = error
                        bar.set_postfix(failed=len(errors), refresh=False)
                    else:
                        values[position] = load(value)
                bar.update(len(outcomes))
    return Sweep(every, values, dict(sorted(errors.items())), resumed)


def expand(cases: Mapping[str, Any] | pd.DataFrame | Iterable[Case], limit: int) -> list[Case]:
    """A grid, a table or a list of cases as a list of at most `limit` cases."""
    every: list[Any]
    if isinstance(cases, pd.DataFrame):
        checks.whole("the number of cases", len(cases), 0, limit)
        every = cases.to_dict("records")
    elif isinstance(cases, Mapping):
        axes = [_axis(values, limit) for values in cases.values()]
        checks.whole("the number of cases in the grid", math.prod(map(float, map(len, axes))), 0, limit)
        every = [dict(zip(cases, values, strict=True)) for values in itertools.product(*axes) if values]
    else:
        every = list(itertools.islice(cases, limit + 1)) if isinstance(cases, Iterable) else [cases]
        checks.whole("the number of cases", len(every), 0, limit)
    if not every:
        raise InputError("There are no cases. Give at least one parameter, and at least one value for each.")
    for position, case in enumerate(every):
        if not isinstance(case, Mapping) or not all(isinstance(name, str) for name in case):
            raise InputError(
                f"Case {position} is {str(case)[:60]!r}, which does not name its parameters. Give cases such "
                "as {'interest': 0.03}, or a grid such as {'interest': [0.02, 0.03]}."
            )
    return every


def beside(parameters: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    """`parameters`, then `results`. A parameter whose name a result has too becomes `parameter_NAME`."""
    names = {name: f"parameter_{name}" for name in parameters if name in results}
    return pd.concat([parameters.rename(columns=names), results], axis=1)


def _axis(values: object, limit: int) -> list[Any]:
    single = isinstance(values, str | bytes | Mapping | pd.DataFrame) or getattr(values, "ndim", 1) == 0
    if single or not isinstance(values, Iterable):
        return [values]
    return list(itertools.islice(values, limit + 1))


def _check_names(function: Callable[..., object], cases: list[Case]) -> None:
    try:
        signature = inspect.signature(function)
    except ValueError:  # some built-in functions have none
        return
    kinds = {parameter.kind for parameter in signature.parameters.values()}
    for names in {tuple(case) for case in cases}:
        if inspect.Parameter.VAR_KEYWORD not in kinds:
            for name in names:
                checks.choice("parameter", name, signature.parameters)
        try:
            signature.bind(**dict.fromkeys(names))
        except TypeError as error:
            raise InputError(
                f"The cases do not fit the function: {error}. Give each case its keywords."
            ) from None


def _records(value: object) -> list[Mapping]:
    if isinstance(value, Result):
        value = value.to_frame()
    if isinstance(value, pd.DataFrame):
        labelled = any(value.index.names) or not pd.api.types.is_integer_dtype(value.index)
        return (value.reset_index(allow_duplicates=True) if labelled else value).to_dict("records")
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return [value._asdict()]
    return [dict(value) if isinstance(value, Mapping | pd.Series) else {"value": value}]
