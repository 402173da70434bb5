"""The small widgets that the form is made of."""

import base64
import html
from collections.abc import Callable
from functools import partial

import ipywidgets as widgets

from forestlib.treelist.questions import Choice, Question


def link(label: str, name: str, content: bytes) -> str:
    """Markup for a link that downloads `content` as a file of that `name`."""
    address = f"data:application/octet-stream;base64,{base64.b64encode(content).decode()}"
    return f'<a download="{html.escape(name)}" href="{address}">↓ {label}</a>'


def text(words: str, look: str = "") -> str:
    """Markup in which `words` can only be text. The `look` "fl-problem" is also read out as an alert."""
    role = ' role="alert"' if look == "fl-problem" else ""
    return f'<div class="mathjax_ignore {look}"{role}>{html.escape(words)}</div>' if words else ""


def button(label: str, action: Callable[[], object], **style: object) -> widgets.Button:
    """A button that does `action`."""
    control = widgets.Button(description=label, **style)
    control.on_click(lambda _: action())
    return control


def row(*children: widgets.Widget) -> widgets.HBox:
    """The `children` side by side, as far as they fit."""
    return widgets.HBox(children).add_class("fl-row")


class Fold(widgets.VBox):
    """Content behind a button. An accordion cannot be opened by keyboard."""

    def __init__(self, title: str, *children: widgets.Widget) -> None:
        self._title, self._content = title, widgets.VBox(children)
        self._button = button("", lambda: self.show(self._content.layout.display == "none"))
        super().__init__([self._button.add_class("fl-fold"), self._content])
        self.show(False)

    def show(self, shown: bool = True) -> None:
        """Open or close it."""
        self._content.layout.display = None if shown else "none"
        self._button.description = f"{'▾' if shown else '▸'} {self._title}"


def answers(question: Question, answer: Callable[..., None]) -> widgets.Widget:
    """The choices of a `question`, as buttons or boxes to tick. Those that are made are handed to `answer`."""
    if not question.several:
        return row(*(button(stated(each), partial(answer, each)) for each in question.choices))
    boxes = {widgets.Checkbox(description=stated(each), indent=False): each for each in question.choices}
    done = button("Use these answers", lambda: answer(*(each for box, each in boxes.items() if box.value)))
    return row(widgets.VBox([*boxes, done]))


def stated(choice: Choice) -> str:
    """A choice as an answer: "They are in mm", where a message begins "If they are in mm"."""
    words = {"If not": "That is wrong"}.get(choice.label, choice.label.removeprefix("If "))
    return words[:1].upper() + words[1:]
