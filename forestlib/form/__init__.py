"""A chapter's parameters as a form. Call this module in any notebook: ``fl.form("harvest_plan")``."""

import sys
from importlib import metadata
from types import ModuleType
from typing import TYPE_CHECKING

from forestlib.checks import InputError

if TYPE_CHECKING:
    from forestlib.form.page import Form


def require(package: str, major: int = 0) -> None:
    """Raise `InputError` unless `package`, of the extra "form", is there in that `major` version or later."""
    try:
        installed = int(metadata.version(package).partition(".")[0])
    except metadata.PackageNotFoundError:
        installed = -1
    if installed < major:
        raise InputError(
            f'The form needs {package}, which is missing or too old. In forestlib\'s folder, run: pip install ".[form]"'
        )


class _Callable(ModuleType):
    # `fl.form` is this package once any part of it is imported, so the package itself must be the function.
    def __call__(self, chapter: str = "harvest_plan") -> "Form":
        require("ipywidgets", 8)
        from forestlib.form.page import Form

        return Form(chapter)


sys.modules[__name__].__class__ = _Callable
