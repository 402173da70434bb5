"""A chapter that is a document for someone else to read: plain numbering, and a workbook of its tables."""

from collections.abc import Iterable, Mapping

import pandas as pd

from forestlib.display.html import attachment, download_link, whole_page
from forestlib.display.page import Page
from forestlib.display.text import csv_file, escape
from forestlib.display.workbook import MEDIA_TYPE, workbook


class Document(Page):
    """A `Page` whose tables and figures count from 1. All its methods but `say` and `note` take plain text."""

    def __init__(self) -> None:
        super().__init__(0)
        self._sheets: dict[str, tuple[pd.DataFrame, Mapping[str, str]]] = {}

    def heading(self, text: str, new_page: bool = False) -> None:
        """Start a section; in print on a `new_page`, if that is asked for."""
        style = ' style="break-before:page"' * new_page
        self._html(f"<h2{style}>{escape(text)}</h2>", text)

    def subheading(self, text: str) -> None:
        """Start a part of a section."""
        self._html(f"<h3>{escape(text)}</h3>", text)

    def paragraph(self, text: str, lead: str = "") -> None:
        """Show `text`, after the words `lead` in bold."""
        bold = f"<b>{escape(lead)}</b> " if lead else ""
        self._html(f"<p>{bold}{escape(text)}</p>", f"{lead} {text}".strip())

    def bullets(self, lines: Iterable[str], warn: bool = False) -> None:
        """Show `lines` as a list, if there are any; with `warn`, so that they cannot be missed."""
        if lines := list(lines):
            items = f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in lines)}</ul>"
            self._html(f"<blockquote>{items}</blockquote>" if warn else items, "\n".join(lines))

    def sheet(self, title: str, frame: pd.DataFrame, formats: Mapping[str, str] | None = None) -> None:
        """Put `frame` in the workbook."""
        self._sheets[title] = frame, formats or {}

    def download(self, name: str, frame: pd.DataFrame) -> None:
        """Offer `frame` as ``name.csv``, without showing it."""
        self._link(f"{name}.csv", "text/csv", csv_file(frame), {"table": name})

    def workbook(self, name: str) -> None:
        """Offer the sheets as the workbook ``name.xlsx``."""
        self._link(f"{name}.xlsx", MEDIA_TYPE, workbook(self._sheets), {"file": f"{name}.xlsx"})

    def _link(self, file: str, media_type: str, content: bytes, metadata: dict[str, str]) -> None:
        self._html(f"{download_link(file, media_type, content)} ", file, metadata)

    def _number(self, kind: str) -> str:
        return str(self._counts[kind])


class StoredDocument(Document):
    """A `Document` that keeps its parts, to show them in a notebook or to write them as files."""

    def __init__(self) -> None:
        super().__init__()
        self._parts: list[tuple[str, str, dict[str, str]]] = []

    def _html(self, markup: str, text: str, metadata: dict[str, str] | None = None) -> None:
        self._parts.append((markup, text, metadata or {}))

    def publish(self) -> None:
        """Show every part."""
        for part in self._parts:
            super()._html(*part)

    def html(self) -> str:
        """All parts, as markup."""
        return "".join(markup for markup, _, _ in self._parts)

    def files(self, name: str, title: str) -> dict[str, bytes]:
        """The page ``name.html`` and all that it offers, by their paths in a report's folder."""
        page = whole_page(title, f"<h1>{escape(title)}</h1>{self.html()}", document=True)
        offered = [attachment(markup, metadata) for markup, _, metadata in self._parts]
        return {f"{name}.html": page.encode()} | dict(filter(None, offered))
