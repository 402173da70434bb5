"""The `forestlib` command. Each subcommand imports what it needs, so that `--help` is quick."""

import argparse
import gc
import logging
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

from forestlib import checks
from forestlib.checks import InputError
from forestlib.inputs.parameters import by_group
from forestlib.inputs.saved_runs import SavedRun
from forestlib.wording import counted


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices:
            checks.choice(action.dest, value, action.choices)

    def _parse_optional(self, text: str) -> Any:
        # -1e3, -3% and -0,5 are values for the chapter to judge, not options.
        return None if text[:1] == "-" and text[1:2] in set("0123456789.") else super()._parse_optional(text)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. The exit status is 0 on success, 2 for bad input and 1 for any other failure."""
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a console may not know λ or ²
    # jsonschema loads this optional parser if JupyterLab has installed it. That takes over a second,
    # and no notebook has the addresses that it checks.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    gc.set_threshold(50_000)  # at the usual pace, collecting takes a tenth of the time of the imports
    try:
        options = _parser().parse_args(arguments)
        return options.action(options) or 0
    except KeyboardInterrupt:
        logging.getLogger("asyncio").disabled = True  # it would show the running cell as a traceback
        return _fail("interrupted. Earlier output is as it was.", 130)
    except InputError as error:
        return _fail(error, 2)
    except BrokenPipeError:
        return 1
    except OSError as error:
        return _fail(f"{error}. Check the path, its permissions and the free space.", 2)
    except checks.BuildError as error:
        return _fail(error, 1)


def _fail(message: object, status: int) -> int:
    print(f"forestlib: {message}", file=sys.stderr)
    return status


def _subcommands(parser: argparse.ArgumentParser, dest: str) -> Callable[..., argparse.ArgumentParser]:
    """A function that adds a subcommand to `parser`."""
    commands = parser.add_subparsers(dest=dest, required=True)

    def command(name: str, action: Any, summary: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary)
        sub.set_defaults(action=action)
        return sub

    return command


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="forestlib", description="Build the book, rerun a chapter, or set coursework.")
    parser.add_argument("--version", action="version", version=f"forestlib {version('forestlib')}")
    command = _subcommands(parser, "command")

    def with_parameters(sub: argparse.ArgumentParser) -> None:
        sub.add_argument("-p", "--parameters", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"),
                         help="set a parameter; it overrides the files")  # fmt: skip
        sub.add_argument("-f", "--parameters_file", action="append", default=[], metavar="FILE",
                         help="read parameters from a YAML or JSON file")  # fmt: skip

    build = command("build", _build, "execute every chapter, check the ledger, and write the site")
    build.add_argument("--out", type=_folder, default="_build", metavar="DIR", help="default: _build")
    build.add_argument("--pdf", action="store_true", help="also print the book as a PDF; needs Chromium")
    build.add_argument(
        "--changed", action="store_true", help="execute only the chapters that a change touches"
    )

    listing = command("list", _list, "list the chapters, or one chapter's parameters")
    listing.add_argument("chapter", nargs="?")

    form = command("form", _form, "fill in a chapter's parameters, and run it, in the browser")
    form.add_argument("chapter", nargs="?", default="harvest_plan")
    form.add_argument("--no-browser", action="store_true", help="only print the form's address")

    inspect = command("inspect", _inspect, "show how a tree list is read, and what it adds up to")
    inspect.add_argument("file", type=Path, help="a tree list, stand table or tally sheet")
    with_parameters(inspect)

    run = command("run", _run, "run one chapter, and write its notebook, page, tables and figures")
    run.add_argument("chapter")
    with_parameters(run)

    sweep = command("sweep", _sweep, "run one chapter for many sets of parameters, and gather its tables")
    sweep.add_argument("chapter")
    sweep.add_argument(
        "grid", type=Path, help="a YAML file of values to combine, or a table with a case in each row"
    )
    with_parameters(sweep)
    for sub in run, sweep:
        sub.add_argument("--out", type=_folder, required=True, metavar="DIR", help="the folder to write to")
    sweep.add_argument(
        "--scheduler", metavar="ADDRESS", help="use this Dask cluster instead of local processes"
    )
    sweep.add_argument("--workers", type=int, metavar="N", help="local processes; default: one for each core")

    init = command("init", _init, "write an editable copy of the book")
    init.add_argument("folder", type=_folder)

    _coursework_parsers(command("coursework", None, "set an assignment for a class, and mark it"))
    return parser


def _coursework_parsers(parser: argparse.ArgumentParser) -> None:
    command = _subcommands(parser, "step")
    summary = "write a notebook and a worked key for each student; run it again to add late joiners"
    assign = command("assign", _assign, summary)
    assign.add_argument("chapter", help="an assignment in notebooks/coursework, or the path of a notebook")
    assign.add_argument("--students", type=Path, required=True, metavar="FILE", help="the class list")
    assign.add_argument(
        "--seed", required=True, metavar="TEXT", help="a secret phrase that fixes the variants"
    )
    assign.add_argument("--out", type=_folder, required=True, metavar="COURSE", help="the folder to write to")
    assign.add_argument("--id-column", metavar="NAME", help="the column that identifies students")

    summary = "write a gradebook and feedback; it runs the students' code, and is no sandbox"
    grade = command("grade", _grade, summary)
    grade.add_argument("course", type=_folder, help="the folder that assign wrote")
    grade.add_argument("submissions", type=_folder, help="the folder of files that students handed in")
    grade.add_argument(
        "--students", type=Path, metavar="FILE", help="the platform's export, to fill in with the marks"
    )
    grade.add_argument(
        "--column", metavar="NAME", help="the Canvas or Blackboard column that takes the marks"
    )

    for step in assign, grade:
        step.add_argument("--time-limit", type=float, default=30, metavar="S", help="a cell; default: 30")
        step.add_argument("--memory-limit", type=float, default=2000, metavar="MB", help="default: 2000")
        step.add_argument("--workers", type=int, metavar="N", help="default: one for each core, up to 8")


def _folder(text: str) -> Path:
    if not text.strip():
        raise argparse.ArgumentTypeError("the folder's name is empty; write . for the current folder")
    return Path(text).expanduser()


@contextmanager
def _given(options: argparse.Namespace, chapter: str = "") -> Iterator[dict[str, object]]:
    """The parameters of -f and -p. The tables that a file holds exist for as long as this block."""
    values: dict[str, object] = {}
    with tempfile.TemporaryDirectory(prefix="fl", ignore_cleanup_errors=True) as folder:
        for path in options.parameters_file:
            saved = SavedRun.read(path)
            if chapter and saved.chapter not in ("", chapter):
                raise InputError(
                    f"{Path(path).name} is for the chapter {saved.chapter}, and not for {chapter}. Run that chapter, "
                    "or change the file's line that names it."
                )
            values |= saved.unpacked(Path(folder))
        yield values | dict(options.parameters)


def _build(options: argparse.Namespace) -> None:
    from forestlib.publish.build import build_book
    from forestlib.publish.chapters import find_book
    from forestlib.publish.launch import stamp_notebooks

    book = find_book()
    if stamped := stamp_notebooks(book):
        print(
            f"Wrote the cell for Colab into {counted(len(stamped), 'notebook')}. Commit and push the change."
        )
    first = build_book(book, options.out, pdf=options.pdf, changed=options.changed)
    print(f"The book is ready: {first}")


def _list(options: argparse.Namespace) -> None:
    from forestlib.publish.chapters import chapter_paths, find_book, load_chapter

    if options.chapter is None:
        names = list(chapter_paths(find_book()))
        width = max(map(len, names), default=0) + 2
        for name in names:
            print(name.ljust(width) + load_chapter(name).title)
        return
    parameters = load_chapter(options.chapter).parameters
    width = max(map(len, parameters), default=0) + 2
    for group, members in by_group(parameters).items():
        if group:
            print(f"\n{group}:")
        for item in members:
            print(item.name.ljust(width) + item.meaning)
            print(" " * width + f"{item.kind}, by default {item.default}")


def _form(options: argparse.Namespace) -> None:
    from forestlib.form import require

    require("voila")
    require("ipywidgets", 8)
    from forestlib.form.server import serve

    serve(options.chapter, browse=not options.no_browser)


def _inspect(options: argparse.Namespace) -> None:
    from forestlib.inputs.inventory import PARAMETERS, Inventory

    for name, _ in options.parameters:  # a chapter's file of parameters may hold others
        checks.choice("parameter of the reader", name, PARAMETERS[1:])
    with _given(options) as given:
        account = Inventory.pick(given | {"trees": options.file}).inspect()
    print(account, end="\n\n" if account.stopped else "\n", flush=True)
    account.settled()


def _run(options: argparse.Namespace) -> None:
    from forestlib.publish.chapters import load_chapter
    from forestlib.publish.run import run_chapter

    chapter = load_chapter(options.chapter)
    with _given(options, chapter.name) as given:
        print(f"The report is ready: {run_chapter(chapter, given, options.out)}")


def _sweep(options: argparse.Namespace) -> int:
    from forestlib.publish.chapters import load_chapter
    from forestlib.sweeps.chapter import sweep_chapter

    chapter = load_chapter(options.chapter)
    where = {"scheduler": options.scheduler, "workers": options.workers}
    with _given(options, chapter.name) as given:
        return 1 if sweep_chapter(chapter, options.grid, options.out, given, **where) else 0


def _init(options: argparse.Namespace) -> None:
    from forestlib.publish.build import copy_book

    copy_book(options.folder)
    print(
        f"The book is in {options.folder}. Edit it there, and run `forestlib build` from inside that folder."
    )


def _assign(options: argparse.Namespace) -> None:
    from forestlib.coursework.marking.kernel import KernelLimits
    from forestlib.coursework.setting.assign import assign

    limits = KernelLimits(options.time_limit, options.memory_limit)
    course = options.chapter, options.students, options.seed, options.out
    print(*assign(*course, options.id_column, options.workers, limits), sep="\n")


def _grade(options: argparse.Namespace) -> None:
    from forestlib.coursework.marking.grade import grade
    from forestlib.coursework.marking.kernel import KernelLimits

    limits = KernelLimits(options.time_limit, options.memory_limit)
    platform = options.students, options.column
    print(*grade(options.course, options.submissions, options.workers, limits, *platform), sep="\n")
