"""`forestlib sweep`: one chapter for many sets of parameters, with its tables gathered."""

import functools
import io
import json
import pickle
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

import pandas as pd
from nbformat import NotebookNode

from forestlib import checks, units
from forestlib.checks import InputError
from forestlib.display.text import csv_file
from forestlib.folders import check_folder, list_files, write_folder
from forestlib.inputs.parameters import Parameter, read_parameter_file, resolve
from forestlib.publish.chapters import Chapter
from forestlib.publish.execute import execute
from forestlib.publish.execute import tables as shown_tables
from forestlib.publish.run import documents
from forestlib.sweeps.function import beside, expand, run_sweep
from forestlib.tables.encodings import read_bytes
from forestlib.tables.reader import read_table
from forestlib.tables.words import key, split_unit
from forestlib.treelist.source import side_files
from forestlib.wording import counted
from forestlib.workers import Case, check_workers

MAX_CASES = 100_000
MAX_FILES = 1_000  # in a folder that a parameter names
LABEL = "label"  # a column of a table of cases that only names them

Files = dict[str, bytes]


def sweep_chapter(
    chapter: Chapter,
    grid: Path,
    out: Path,
    fixed: Mapping[str, object],
    scheduler: str | None = None,
    workers: int | None = None,
) -> int:
    """Run `chapter` for each case in the file `grid`, gather its tables under `out`, and count the failures.

    `fixed` sets parameters for every case that does not set them itself. Cases that succeeded in an
    earlier sweep into `out` do not run again, unless the chapter, their values or their files have changed.
    """
    parameters, owner = chapter.parameters, f"sweep {chapter.name}"
    check_workers(workers, scheduler)
    pack = functools.cache(_pack)
    _job(parameters, fixed, pack)  # a mistake here would fail every case
    cases = [{**fixed, **case} for case in _read_cases(grid, parameters)]
    likely = [name for name in list_files(out, "tables") if Path(name).stem in chapter.source]
    check_folder(out, owner, ["cases.csv", "failed.csv", *likely])

    jobs, errors = {}, {}
    for position, case in enumerate(cases):
        try:
            jobs[position] = _job(parameters, case, pack)
        except InputError as error:
            errors[position] = str(error)
    out.mkdir(parents=True, exist_ok=True)
    function = functools.partial(
        _run_case, chapter.name, chapter.without_lesson().source, version("forestlib")
    )
    checkpoint = out / f".sweep-{chapter.name}.sqlite"
    try:
        done = run_sweep(function, list(jobs.values()), workers, scheduler, checkpoint, True, _load_tables)
    except KeyboardInterrupt:
        print("The finished cases are kept. Run the same command again to go on.", file=sys.stderr)
        raise
    positions = list(jobs)
    errors = dict(sorted((errors | {positions[i]: error for i, error in done.errors.items()}).items()))
    results = {i: files for i, files in zip(positions, done.values, strict=True) if i not in errors}

    for position, message in list(errors.items())[:10]:
        print(f"Case {position + 1} failed: {message}", file=sys.stderr)
    if not results and (out / "cases.csv").exists():
        print(f"No case succeeded, so the earlier output in {out} is as it was.")
        return len(errors)
    write_folder(out, owner, _gather(_columns(cases, parameters), results, errors))
    resumed = f" ({done.resumed:,} from an earlier run)" if done.resumed else ""
    failed = f" {len(errors):,} failed: see {out / 'failed.csv'}." if errors else ""
    where = f" The tables are in {out / 'tables'}." if results else ""
    print(f"{len(results):,} of {counted(len(cases), 'case')} succeeded{resumed}.{failed}{where}")
    return len(errors)


def _read_cases(grid: Path, parameters: Mapping[str, Parameter]) -> list[Case]:
    if grid.suffix.casefold() in (".yaml", ".yml", ".json"):
        axes = read_parameter_file(grid)
        for name in axes:
            checks.choice("parameter", name, parameters)
        return expand(axes, MAX_CASES)
    table = read_table(grid, [*parameters, LABEL], totals=False)
    checks.whole("the number of cases", len(table.cells), 1, MAX_CASES)
    for note in table.notes:
        print(note, file=sys.stderr)
    names = {key(name): name for name in [LABEL, *parameters]}
    columns = {}
    for header, values in table.cells.items():
        title, unit = (header, "") if key(header) in names else split_unit(header)
        name = names.get(key(title)) or checks.choice("parameter", header, names.values())
        if header.endswith(("(%)", "[%]")):
            values = values.map(lambda text: text and text.removesuffix("%") + "%")
        elif name in parameters and units.factor(unit, parameters[name].unit) not in (None, 1):
            values = values.mask(values.str.fullmatch(r"[\d.,/]+"), values + f" {unit}")
        elif unit and name in parameters and f"({unit.casefold()}" not in parameters[name].meaning.casefold():
            raise InputError(
                f"{table.name}: the column {header!r} is in {unit}, but {name} means: "
                f"{parameters[name].meaning}. Give it in that unit, with the header {name}."
            )
        if name in columns:
            raise InputError(f"{table.name} has two columns for {name}. Remove one.")
        columns[name] = values
    rows = pd.DataFrame(columns).to_dict("records")
    return [{name: text for name, text in row.items() if text} for row in rows]


def _job(parameters: Mapping[str, Parameter], case: Case, pack: Callable[[str], tuple[str, Files]]) -> Case:
    """All that a worker without our disk needs: the values, and the content of the files that they name."""
    given = {name: value for name, value in case.items() if name != LABEL or name in parameters}
    values = resolve(parameters, given)
    files: Files = {}
    for name, value in values.items():
        if parameters[name].names_file(value):
            own_name, content = pack(value)
            values[name] = f"{name}/{own_name}"
            files |= {f"{name}/{path}": data for path, data in content.items()}
    return {"values": values, "files": files}


def _pack(value: str) -> tuple[str, Files]:
    """The name of a file or folder, and its files by their paths from just above it."""
    path = Path(value).expanduser()
    if not value or not path.is_dir():
        beside_it = {file.name: read_bytes(file) for file in side_files(path).values()}
        return path.name, {path.name: read_bytes(value)} | beside_it
    name = path.resolve().name or "folder"
    files = [file for file in path.iterdir() if file.is_file() and not file.name.startswith(".")]
    checks.whole(f"the number of files in {path}", len(files), 1, MAX_FILES)
    return name, {f"{name}/{file.name}": read_bytes(file) for file in files}


# Its bytecode is part of every checkpoint's key, so any change to it makes all stored sweeps start over.
def _run_case(name: str, source: str, expected: str, values: Mapping[str, Any], files: Files) -> Files:
    if version("forestlib") != expected:
        raise InputError(
            f"A worker has forestlib {version('forestlib')}. Install {expected} on every worker."
        )
    with tempfile.TemporaryDirectory(prefix="forestlib-", ignore_cleanup_errors=True) as folder:
        for path, content in files.items():
            Path(folder, path).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, path).write_bytes(content)
        return tables(execute(Chapter(name, source), values, Path(folder)))


def tables(notebook: NotebookNode) -> Files:
    """What a sweep keeps of a case: its tables, and a document's own files, whose names start with a slash."""
    return shown_tables(notebook) | {f"/{name}": file for name, file in documents(notebook).items()}


def _load_tables(content: bytes) -> Files:
    """A case's tables. They are plain bytes, so a folder from someone else can never run code here."""

    class Plain(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> NoReturn:
            raise InputError("The sweep's checkpoint holds more than tables. Choose another output folder.")

    return Plain(io.BytesIO(content)).load()


def _columns(cases: list[dict[str, Any]], parameters: Mapping[str, Parameter]) -> pd.DataFrame:
    """One row a case: its number, and the value that it has of each parameter that any case sets."""

    def text(name: str, case: Case) -> str:
        if name not in case:
            return parameters[name].default.strip("'").replace("None", "") if name in parameters else ""
        try:
            value = resolve(parameters, {name: case[name]})[name]
        except InputError:  # a label, or the value that failed the case
            value = case[name]
        return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else _plain(value)

    names = dict.fromkeys(name for case in cases for name in case)
    frame = pd.DataFrame({name: [text(name, case) for case in cases] for name in names}, dtype=object)
    return beside(pd.DataFrame({"case": range(1, len(cases) + 1)}), frame)


def _plain(value: object) -> str:
    text = "" if value is None else str(value)
    return text.removesuffix(".0") if isinstance(value, float) else text


def _gather(columns: pd.DataFrame, results: Mapping[int, Files], errors: Mapping[int, str]) -> Files:
    pieces, reports = defaultdict(list), {}
    for position, files in results.items():
        for name, content in files.items():
            if name.startswith("/"):  # a whole file, and no table
                reports[f"reports/{position + 1}/{Path(name).name}"] = content
                continue
            piece = pd.read_csv(io.BytesIO(content), dtype=object, na_filter=False, skip_blank_lines=False)
            pieces[f"tables/{name}.csv"].append(piece.set_axis([position] * len(piece)))
    frames = {name: pd.concat(parts) for name, parts in pieces.items()}
    status = ["failed" if position in errors else "ok" for position in columns.index]
    frames["cases.csv"] = pd.DataFrame({"status": status, "error": pd.Series(errors, columns.index, object)})
    if errors:
        frames["failed.csv"] = pd.DataFrame({"error": errors})
    joined = {name: beside(columns.loc[frame.index], frame) for name, frame in frames.items()}
    return {name: csv_file(frame) for name, frame in joined.items()} | reports
