"""Starts a kernel. If the first argument names a file, the kernel lists there all that it reads.

Its text is given to `python -c`, so that the watch begins before any of forestlib is imported.
"""

import gc
import os
import runpy
import sys
from typing import Any


def note(event: str, arguments: tuple[Any, ...]) -> None:
    """Log a file that is read, or a folder that is listed."""
    if event in ("open", "os.listdir", "os.scandir") and isinstance(arguments[0], str | os.PathLike):
        writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        # The import system lists every folder on its path, whatever it is looking for.
        if not writes and (event == "open" or "importlib" not in sys._getframe(1).f_code.co_filename):
            os.write(log, os.fsencode(os.path.abspath(arguments[0])) + b"\0")  # noqa: PTH100


if __name__ == "__main__":
    gc.set_threshold(50_000)  # at the usual pace, collecting takes a tenth of the time of the imports
    if path := sys.argv.pop(1):
        log = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
        sys.addaudithook(note)
    runpy.run_module("ipykernel_launcher", run_name="__main__", alter_sys=True)
