"""A parameter file that repeats a run. Beside the parameters it may name its chapter, and hold small tables.

```yaml
chapter: harvest_plan
trees: cruise.csv
prices: prices.csv
files:
  prices.csv: |
    species,from,price
    oak,30 cm,120
```
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import yaml

from forestlib.checks import InputError
from forestlib.inputs.parameters import read_parameter_file
from forestlib.tables.encodings import FilePath


class _BlockDumper(yaml.SafeDumper):
    def represent_scalar(self, tag: str, value: str, style: str | None = None) -> yaml.ScalarNode:
        return super().represent_scalar(tag, value, "|" if "\n" in value else style)


@dataclass(frozen=True)
class SavedRun:
    """The `values` of a run. Its `chapter` is empty if the file names none."""

    chapter: str
    values: Mapping[str, object]
    files: Mapping[str, str] = field(default_factory=dict)
    """The text of each table that the file holds, by the name under which the values refer to it."""

    @classmethod
    def read(cls, path: FilePath) -> "SavedRun":
        """The run in a YAML or JSON file. One that has only parameters is read too."""
        values = read_parameter_file(path)
        chapter = values.pop("chapter", "")
        files = values.pop("files", {}) if chapter else {}
        tables = isinstance(files, dict) and all(isinstance(text, str) for text in files.values())
        if not isinstance(chapter, str) or not tables or any(name != Path(name).name for name in files):
            raise InputError(
                f"In {Path(path).name}, chapter must be one name, and files must pair plain file names with their "
                "text. Correct them, or remove both."
            )
        return cls(chapter, values, files)

    def text(self) -> str:
        """The content of its file."""
        entries: dict[str, object] = {"chapter": self.chapter}
        entries |= {name: str(value) for name, value in self.values.items()}
        if self.files:
            entries["files"] = dict(self.files)
        return yaml.dump(entries, Dumper=_BlockDumper, allow_unicode=True, sort_keys=False)

    def unpacked(self, folder: Path) -> dict[str, object]:
        """The values, after the tables that they name were written into `folder`."""
        values = dict(self.values)
        for name, value in self.values.items():
            if isinstance(value, str) and value in self.files:
                (folder / value).write_text(self.files[value], encoding="utf-8")
                values[name] = str(folder / value)
        return values
