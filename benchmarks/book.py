"""How long a reader waits for the book: python benchmarks/book.py [CLONE]

CLONE is a folder with another version, such as the last release, whose build is timed beside this
one's. Run it on a machine that is otherwise idle.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from forestlib.publish.chapters import contents


def seconds(folder: Path, *arguments: str, version: Path = Path(__file__).parents[1]) -> float:
    """The time of the whole command in `folder`, from starting Python to the last file."""
    command = [sys.executable, "-m", "forestlib", *arguments]
    settings = os.environ | {"PYTHONPATH": str(version.resolve())}
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, env=settings, check=True, capture_output=True)
    return time.perf_counter() - start


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder, book, times = Path(name), Path(name, "book"), []
        seconds(folder, "init", "book")
        for _ in range(3):  # by turns, so that a drift in the machine's speed hits both
            others = [seconds(folder, "build", version=Path(clone)) for clone in sys.argv[1:]]
            times.append([seconds(book, "build"), *others])
        whole, *others = map(statistics.median, zip(*times, strict=True))
        print(f"The whole book: {whole:.0f} s")
        for other in others:
            print(f"The other version's: {other:.0f} s, a ratio of {whole / other:.2f}")
        size, page = max((page.stat().st_size, page.stem) for page in book.glob("_build/html/**/*.html"))
        print(f"The largest page, {page}: {size / 1e6:.2f} MB")
        for chapter, path in contents(book).items():
            path.write_bytes(path.read_bytes() + b"\n")
            again, alone = (
                seconds(book, "build", "--changed"),
                seconds(book, "run", chapter, "--out", chapter),
            )
            print(
                f"{chapter}: run {alone:.1f} s; build --changed {again:.1f} s, or {again / whole:.2f} of a build"
            )
