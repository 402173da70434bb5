"""How `assign` grows with the class: python benchmarks/assign.py [--assignment NAME] [--students 100]

It sets the assignment for a class, and for one four times as large, on one worker. Then it adds one student to each.
"""

import argparse
import tempfile
import time
from pathlib import Path

from forestlib.coursework.setting.assign import assign


def seconds(assignment: str, students: int, folder: Path) -> float:
    """The time that it takes to bring the course in `folder` to this many students."""
    rows = [f"s{i},Student {i},s{i}@example.org" for i in range(students)]
    (folder / "class.csv").write_text("\n".join(["id,name,email", *rows]), encoding="utf-8")
    start = time.perf_counter()
    assign(assignment, folder / "class.csv", "a benchmark", folder / "course", workers=1)
    elapsed = time.perf_counter() - start
    assert len(list(folder.glob("course/keys/*/*.ipynb"))) == students
    return elapsed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--assignment", default="stable_harvest", help="a name, or the path of a notebook")
    parser.add_argument("--students", type=int, default=100, help="the size of the smaller class")
    options, times = parser.parse_args(), []
    for size in options.students, 4 * options.students:
        with tempfile.TemporaryDirectory() as folder:
            whole, late = (seconds(options.assignment, size + more, Path(folder)) for more in (0, 1))
        print(f"{size} students: {whole:.1f} s, and {late:.1f} s for one who joins late")
        times.append(whole)
    print(f"Four times the students take {times[1] / times[0]:.2f} times as long.")
