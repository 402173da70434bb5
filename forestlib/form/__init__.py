"""A chapter's parameters as a form. Call this module in any notebook: ``fl.form("harvest_plan")``."""

import importlib.util
import sys
from types import ModuleType
from typing import TYPE_CHECKING

from forestlib.checks import InputError

if TYPE_CHECKING:
    from forestlib.form.page import Form


def require(package: str) -> None:
    """Raise `InputError` unless `package`, a part of the extra "form", is installed."""
    if importlib.util.find_spec(package) is None:
        raise InputError(
            f'The form needs {package}, which is not installed. In forestlib\'s folder, run: pip install ".[form]"'
        )


class _Callable(ModuleType):
    # `fl.form` is this package once any part of it is imported, so the package itself must be the function.
    def __call__(self, chapter: str = "harvest_plan") -> "Form":
        require("ipywidgets")
        from forestlib.form.page import Form

        return Form(chapter)


sys.modules[__name__].__class__ = _Callable
