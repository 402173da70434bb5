"""Executed chapters kept beside the site, each with the fingerprints of all that it read."""

import hashlib
import importlib.util
import json
import os
import sys
import sysconfig
from pathlib import Path

import nbformat

from forestlib.publish.chapters import Chapter

FOLDER = ".executed"
_PACKAGE = Path(__file__).resolve().parents[1]
_INSTALLED = {Path(sysconfig.get_path(name)) for name in ("stdlib", "platstdlib", "purelib", "platlib")}
_VOLATILE = ("/proc/", "/sys/", "/dev/")


def keep(chapter: Chapter, notebook: nbformat.NotebookNode, log: Path, began: float) -> bytes:
    """What `kept` needs to reuse `notebook`. `log` lists the files that it read since the time `began`."""
    paths = {_source(os.fsdecode(name)) for name in set(log.read_bytes().split(b"\0")) if name}
    own = [path for path in sorted(paths) if _matters(path)]
    # A file that was edited while the chapter ran must not count as seen.
    read = {str(path): "" if _edited(path, began) else _fingerprint(path) for path in own}
    return json.dumps({"setting": _setting(chapter), "read": read, "notebook": notebook}).encode()


def kept(chapter: Chapter, out: Path) -> tuple[nbformat.NotebookNode, bytes] | None:
    """The executed `chapter` of the last build into `out`, and its record, if nothing that it read has changed."""
    try:
        content = (out / FOLDER / f"{chapter.name}.json").read_bytes()
        record = json.loads(content)
        same = all(_fingerprint(Path(path)) == mark for path, mark in record["read"].items())
        if same and record["setting"] == _setting(chapter):
            return nbformat.from_dict(record["notebook"]), content
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        pass  # executing the chapter is always right
    return None


def _setting(chapter: Chapter) -> str:
    """The chapter's text, which holds its parameters, and the version of Python and of every package."""
    packages = sorted(path.name for folder in _INSTALLED for path in folder.glob("*.dist-info"))
    setting = json.dumps([chapter.source, sys.version, str(_PACKAGE), packages])
    return hashlib.sha256(setting.encode()).hexdigest()


def _source(name: str) -> Path:
    compiled = "__pycache__" in name and name.endswith(".pyc")
    return Path(importlib.util.source_from_cache(name) if compiled else name)


def _matters(path: Path) -> bool:
    if path.is_relative_to(_PACKAGE):
        return True
    installed = any(path.is_relative_to(folder) for folder in _INSTALLED) or "site-packages" in path.parts
    return not installed and not str(path).startswith(_VOLATILE) and path.exists()


def _edited(path: Path, since: float) -> bool:
    return path.is_file() and path.stat().st_mtime > since


def _fingerprint(path: Path) -> str:
    if path.is_dir():
        names = sorted(item.name for item in path.iterdir() if item.name != "__pycache__")
        content = os.fsencode("/".join(names))
    else:
        content = path.read_bytes() if path.is_file() else b""
    return hashlib.sha256(content).hexdigest()
