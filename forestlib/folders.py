"""Writing into a user's folder: all of the output or none, and never over a file that is not ours.

A record in the folder lists each file that a command wrote, with its checksum. A file that the
user has added or changed is theirs.
"""

import hashlib
import json
import secrets
import shutil
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from forestlib.checks import InputError

RECORD = ".forestlib.json"
RECORD_FORMAT = 1
BUILD = "build"  # the owner of the site

Record = dict[str, dict[str, list[str]]]  # by owner, then by file: the checksums that we may have left


def check_folder(out: Path, owner: str, names: Iterable[str]) -> None:
    """Raise `InputError` unless `owner`, the name of a job, may write the files `names` under `out`."""
    ours = _read(out).get(owner, {})
    for name in ["", *names]:
        path = out / name
        upwards = path, *path.absolute().parents
        blocker = next(place for place in upwards if place.exists() or place.is_symlink())
        if blocker.is_dir() and (blocker != path or not name):
            continue
        if blocker != path or not name:
            raise InputError(f"{blocker} is a file, where a folder is needed. Choose another output folder.")
        if not _is_ours(path, ours.get(name, [])):
            cause = (
                "has changed since forestlib wrote it" if name in ours else "was not written by this command"
            )
            raise InputError(
                f"{path} {cause}, so it is left alone. Move or delete it, or choose another output folder."
            )


def write_folder(out: Path, owner: str, files: Mapping[str, bytes]) -> dict[str, str]:
    """Replace what `owner` wrote under `out` before with `files`, given by their paths with ``/``.

    Where the run of another chapter holds a name, a run puts its own chapter's before it: `tables/plan.csv` becomes
    `tables/your_stand_plan.csv`. Returns the names that were changed so.
    """
    record = _read(out)
    changed = _other_names(out, owner, files, record)
    files = {changed.get(name, name): content for name, content in files.items()}
    check_folder(out, owner, files)
    before = record.get(owner, {})
    after = {name: [_checksum(content)] for name, content in files.items()}
    old = [name for name in before if _is_ours(out / name, before[name])]
    out.mkdir(parents=True, exist_ok=True)
    # Not a folder of `tempfile`'s: that is private, and on Windows what is moved out of it stays private.
    scratch = out / f".forestlib-{secrets.token_hex(6)}"
    scratch.mkdir()
    with ExitStack() as tidy, ExitStack() as undo:
        tidy.callback(shutil.rmtree, scratch, ignore_errors=True)
        for i, content in enumerate(files.values()):
            Path(scratch, f"new{i}").write_bytes(content)
        # Until the moves are over, either version of a file is ours, even if the process is killed.
        either = {name: before.get(name, []) + after.get(name, []) for name in before | after}
        _write(out, record | {owner: either})
        moves = [(out / name, Path(scratch, f"old{i}")) for i, name in enumerate(old)]
        moves += [(Path(scratch, f"new{i}"), out / name) for i, name in enumerate(files)]
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            undo.callback(_move_back, target, source)
            source.replace(target)
        undo.pop_all()
    _write(out, record | {owner: after})
    for folder in sorted({parent for name in old for parent in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):  # it still holds something
            (out / folder).rmdir()
    return changed


def _other_names(out: Path, owner: str, names: Iterable[str], record: Record) -> dict[str, str]:
    job, _, chapter = owner.partition(" ")
    if job != "run":
        return {}
    other_runs = [own for other, own in record.items() if other != owner and other.startswith("run ")]
    theirs = {name for own in other_runs for name in own}
    taken = [name for name in names if name in theirs and (out / name).exists()]
    ours = record.get(owner, {})
    return {
        name: Path(name).with_name(f"{chapter}_{Path(name).name}").as_posix()
        for name in taken
        if not _is_ours(out / name, ours.get(name, []))
    }


def foreign_files(out: Path, owner: str, under: str) -> set[str]:
    """The files in the subfolder `under` that `owner` did not write."""
    ours = _read(out).get(owner, {})
    return {name for name in list_files(out, under) if not _is_ours(out / name, ours.get(name, []))}


def adopt(out: Path, owner: str, names: Iterable[str]) -> None:
    """Record files that were written in place as `owner`'s."""
    record = _read(out)
    written = {name: [_checksum((out / name).read_bytes())] for name in names}
    _write(out, record | {owner: record.get(owner, {}) | written})


def list_files(folder: Path, under: str) -> list[str]:
    """The paths, from `folder` and with ``/``, of all files in its subfolder `under`."""
    files = (path for path in (folder / under).rglob("*") if path.is_file())
    return sorted(path.relative_to(folder).as_posix() for path in files)


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _is_ours(path: Path, checksums: list[str]) -> bool:
    if not checksums or not path.is_file() or path.is_symlink():
        return False
    return _checksum(path.read_bytes()) in checksums


def _move_back(target: Path, source: Path) -> None:
    if not source.exists():
        target.replace(source)


def _read(out: Path) -> Record:
    if not (out / RECORD).is_file():
        return {}
    try:
        content = json.loads((out / RECORD).read_text(encoding="utf-8"))
        names = [Path(name) for files in content["written"].values() for name in files]
        outside = any(name.anchor or ".." in name.parts for name in names)
        if content["format"] == RECORD_FORMAT and not outside:
            return content["written"]
    except (ValueError, KeyError, TypeError, AttributeError):
        pass
    raise InputError(
        f"{out / RECORD} is damaged or comes from a newer forestlib, so it cannot tell which files are its own. "
        "Choose another output folder."
    )


def _write(out: Path, record: Record) -> None:
    draft = out / f"{RECORD}.new"
    draft.write_text(json.dumps({"format": RECORD_FORMAT, "written": record}, indent=1), encoding="utf-8")
    draft.replace(out / RECORD)
