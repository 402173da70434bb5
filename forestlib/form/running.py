"""One run of a chapter, by the very command, in a process that can be stopped."""

import os
import shutil
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

import psutil

from forestlib import progress
from forestlib.form.fields import Field
from forestlib.inputs.saved_runs import SavedRun
from forestlib.publish.chapters import Chapter


class Run:
    """Starts at once, and writes under `folder`. `heard` gets each stage, and `ended` the error, if there is one."""

    def __init__(
        self,
        chapter: Chapter,
        values: Mapping[str, object],
        fields: Mapping[str, Field],
        folder: Path,
        heard: Callable[[str], None],
        ended: Callable[["Run", str], None],
    ) -> None:
        self.out, self.stopped = folder / "report", False
        shutil.rmtree(folder, ignore_errors=True)
        # The folder is a book of this one chapter, so the command finds it whichever edition it comes from.
        (folder / "notebooks").mkdir(parents=True)
        # The run has copies of the files, so that neither it nor its downloads change with the form.
        self.inputs = {
            name: _copied(value, fields[name], folder / "inputs" / name)
            for name, value in values.items()
            if isinstance(value, Path)
        }
        self.generated = [name for name in self.inputs if fields[name].generated]
        beside = {name: "." if path.is_dir() else path.name for name, path in self.inputs.items()}
        tables = {self.inputs[name].name: self.inputs[name].read_text("utf-8") for name in self.generated}
        self.saved = SavedRun(chapter.name, {**values, **beside}, tables)
        parameters = SavedRun(chapter.name, {**values, **self.inputs}).text()
        files = {f"notebooks/{chapter.name}.ipynb": chapter.source, "parameters.yaml": parameters}
        for name, content in (files | {"_config.yml": "# forestlib", "_toc.yml": ""}).items():
            (folder / name).write_text(content, encoding="utf-8")
        arguments = ["run", chapter.name, "-f", "parameters.yaml", "--out", "report"]
        self._process = subprocess.Popen(
            [sys.executable, "-m", "forestlib", *arguments],
            cwd=folder,
            env=os.environ | {progress.WANTED: "1", "TMPDIR": str(folder), "PYTHONIOENCODING": "utf-8"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
        )
        threading.Thread(target=self._watch, args=(heard, ended), daemon=True).start()

    def _watch(self, heard: Callable[[str], None], ended: Callable[["Run", str], None]) -> None:
        said = ""
        for line in self._process.stderr or ():
            if line.startswith(progress.MARK):
                heard(line.removeprefix(progress.MARK).strip())
            else:
                said += line
        problem = said.partition("forestlib: ")[2] or said or "The run ended without a word. Try again."
        ended(self, problem.strip() if self._process.wait() else "")

    def stop(self) -> None:
        """End the command and its kernel."""
        self.stopped = True
        if self._process.poll() is None:
            with suppress(psutil.Error):
                command = psutil.Process(self._process.pid)
                command.suspend()  # or it might start its kernel just now
                for process in *command.children(recursive=True), command:
                    with suppress(psutil.Error):
                        process.kill()


def _copied(given: Path, field: Field, folder: Path) -> Path:
    """What stands for the file or folder that is `given`, once the field's files are copied into `folder`."""
    folder.mkdir(parents=True)
    for path in field.files:
        shutil.copy(path, folder)
    return folder if field.is_folder else folder / given.name
