"""Word of each stage of a long computation, for someone who waits."""

import os
import sys

MARK = "… "
"""Starts each line."""
WANTED = "FORESTLIB_PROGRESS"
"""A variable of the environment that asks for the lines where there is no terminal, as in a chapter's kernel."""


def report(stage: str) -> None:
    """Say that `stage` begins, if anyone is watching."""
    if os.environ.get(WANTED) or sys.stderr.isatty():
        print(f"{MARK}{stage}", file=sys.stderr, flush=True)
