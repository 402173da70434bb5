"""A Sphinx extension that tells the site's readers where to get the program."""

import html
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.config import Config

from forestlib.publish.launch import program_repository

PLACEHOLDER = "https://HOST/OWNER/forestlib"  # what a page has in place of the address


def setup(app: Sphinx) -> dict[str, Any]:
    """Put the address into the pages and their footer, if it is known."""
    repository = program_repository(Path(app.srcdir))

    def fill_in(app: Sphinx, page: str, source: list[str]) -> None:
        if repository:
            source[0] = source[0].replace(PLACEHOLDER, repository.url)

    def add_footer(app: Sphinx, config: Config) -> None:
        if repository:
            url, options = html.escape(repository.url), config.html_theme_options
            link = f'<p>Get the program at <a href="{url}">{url}</a>.</p>'
            options["extra_footer"] = link + options.get("extra_footer", "")

    app.connect("source-read", fill_in)
    app.connect("config-inited", add_footer)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
