"""A harvest plan's processor time against another version's: python benchmarks/plan.py CLONE FILE PLOT_AREA

CLONE is a folder with the other version, such as the last release. Both run in this environment.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path


def seconds(folder: Path, *arguments: str) -> float:
    """The processor time of Python with `arguments` and of its kernel, on the forestlib in `folder`."""
    before = os.times()
    settings = os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}
    subprocess.run([sys.executable, *arguments], cwd=folder, env=settings, check=True, capture_output=True)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


if __name__ == "__main__":
    ours, theirs = Path(__file__).parents[1], Path(sys.argv[1]).resolve()
    trees, area, times = str(Path(sys.argv[2]).resolve()), sys.argv[3], []
    call = f"import forestlib; forestlib.plan_harvest({trees!r}, plot_area={area!r})"
    for _ in range(3):  # by turns, so that a drift in the machine's speed hits both
        with tempfile.TemporaryDirectory() as out:
            run = "-m", "forestlib", "run", "harvest_plan", "-p", "trees", trees, "-p", "plot_area", area
            old, new = (seconds(folder, *run, "--out", out) for folder in (theirs, ours))
            times.append([old, new, seconds(ours, "-c", call)])
    old, new, bare = map(statistics.median, zip(*times, strict=True))
    print(f"The other version's command: {old:.1f} s")
    print(f"This one's: {new:.1f} s, or {new / old:.0%} of that")
    print(f"plan_harvest alone, with its imports: {bare:.1f} s, or {bare / old:.0%}")
