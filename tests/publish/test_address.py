"""The site says where to get the program."""

import io
import shutil

import pytest
from sphinx.application import Sphinx

from forestlib.publish.chapters import installed_book, read_settings


@pytest.mark.parametrize(
    ("configured", "shown"),
    [("", "https://github.com/owner/fork"), ("gitlab.com/a/b", "https://gitlab.com/a/b")],
)
def test_the_address_is_the_configured_one_or_else_the_workflow_s(tmp_path, monkeypatch, configured, shown):
    monkeypatch.setenv("GITHUB_REPOSITORY", "owner/fork")
    monkeypatch.setenv("GITHUB_SERVER_URL", "https://github.com")
    extensions = read_settings(installed_book() / "_config.yml")["sphinx"]["config"]["extensions"]
    ours = [name for name in extensions if name.endswith("address")]
    (tmp_path / "conf.py").write_text(
        f"extensions = {['myst_parser', *ours]}\nhtml_theme = 'sphinx_book_theme'"
    )
    (tmp_path / "_config.yml").write_text(f"repository:\n  url: '{configured}'")
    (tmp_path / "pyproject.toml").touch()
    shutil.copy(installed_book() / "book" / "rerun.md", tmp_path / "index.md")
    Sphinx(
        tmp_path, tmp_path, tmp_path / "out", tmp_path / "trees", "html", status=None, warning=io.StringIO()
    ).build()
    page = (tmp_path / "out" / "index.html").read_text(encoding="utf-8")
    assert (
        f'Get the program at <a href="{shown}">' in page
        and page.count(shown) > 3
        and "HOST/OWNER" not in page
    )
