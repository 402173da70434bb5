"""A property's plan against single plans: python benchmarks/property.py [STANDS ...]

The stands are simulated, each with four plots. Each property is planned by the command, with an even income and its
whole report. A sweep of single plans reads the largest file for each stand. It is timed on the first few, since each
takes as long as the next. Run it on a machine that is otherwise idle.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from forestlib.papers.simulated import property_plots

SWEPT = 8
SETTINGS = "-p", "plot_area", "0.1", "-p", "growth_from", "typical"


def cruise(count: int) -> pd.DataFrame:
    """So many stands, each of which has a random four fifths of the trees of one of five."""
    plots, random = property_plots(), np.random.default_rng(0)
    kinds = [rows for _, rows in plots[plots["year"] == plots["year"].max()].groupby("stand")]
    stands = [
        kinds[number % len(kinds)]
        .sample(frac=0.8, random_state=random)
        .sort_index()
        .assign(stand=f"S{number}", stand_area_ha=random.integers(3, 20))
        for number in range(count)
    ]
    trees = pd.concat(stands)
    trees["plot"] = trees["stand"] + "-" + trees["plot"].str[-1]
    return trees[["stand", "plot", "species", "dbh_cm", "height_m", "stand_area_ha"]]


def measure(*arguments: object) -> tuple[float, float]:
    """The seconds of the whole command, and the peak memory (MB) of all its processes."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "forestlib", *map(str, arguments), *SETTINGS, "--out", out]
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            try:
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            except psutil.Error:  # one of them has just ended
                pass
            time.sleep(0.2)
        if process.returncode:
            raise SystemExit(f"This failed: {' '.join(command)}")
        return time.perf_counter() - start, peak / 1e6


if __name__ == "__main__":
    counts = sorted(map(int, sys.argv[1:])) or [6, 50, 200]
    with tempfile.TemporaryDirectory() as name:
        times = {}
        for count in counts:
            file = Path(name, f"{count}.csv")
            cruise(count).to_csv(file, index=False)
            times[count], memory = measure(
                "run", "property_plan", "-p", "trees", file, "-p", "flow_tolerance", 0.15
            )
            print(f"{count} stands: {times[count]:.0f} s and {memory:.0f} MB", flush=True)
        one = measure(
            "run", "harvest_plan", "-p", "trees", Path(name, f"{counts[0]}.csv"), "-p", "stand", "S0"
        )[0]
        print(
            f"One stand's command: {one:.0f} s. {counts[0]} stands take {times[counts[0]] / one:.2f} times that."
        )
        cases = Path(name, "cases.csv")
        cases.write_text("stand\n" + "".join(f"S{number}\n" for number in range(SWEPT)))
        sweep = measure("sweep", "harvest_plan", cases, "-p", "trees", file)[0] * count / SWEPT
        print(
            f"A sweep of {count} single plans: {sweep:.0f} s. The property takes {times[count] / sweep:.2f} of that."
        )
