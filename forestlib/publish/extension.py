"""The Sphinx extension that `_config.yml` loads.

Chapters are plain Markdown, so that they read well in JupyterLab. This extension adds what a book
needs on top: linked equations, figures and citations, and the links to download or launch a chapter.
"""

import os
import re
from pathlib import Path
from typing import Any
from urllib.parse import quote

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.builders.html import StandaloneHTMLBuilder
from sphinx.config import Config
from sphinx.environment import BuildEnvironment
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective

from forestlib import folders
from forestlib.publish.launch import Repository, stamp_notebooks
from forestlib.publish.site import EXECUTED, await_chapter

_log = logging.getLogger(__name__)
_NUMBERED = re.compile(r'<figure class="fl-\w+" id="([\w-]+)".*?<figcaption><b>(\w+ [\d.]+)\.</b>', re.DOTALL)
_EQUATION = r"(?:\d+|[A-Z])\.\d+"  # 7.1 in a chapter, and M.1 on a page without a number
_AFTER_EQUATION = re.compile(rf"[Ee]quations?\s+(\({_EQUATION}\)(,|\s+and|\s+to)\s+)*$")


class ChapterFigure(SphinxDirective):
    """``{chapter-figure} notebooks/CHAPTER NAME`` repeats a chapter's figure on a page without code."""

    required_arguments = 2

    def run(self) -> list[nodes.Node]:
        return [nodes.raw("", "", format="html", chapter_figure=self.arguments)]


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the extension."""
    app.add_directive("chapter-figure", ChapterFigure)
    app.connect("config-inited", _configure, priority=100)
    app.connect("env-before-read-docs", _chapters_last)
    app.connect("env-updated", _write_on_every_core)
    app.connect("source-read", _use_executed)
    app.connect("doctree-read", _link_equations)
    app.connect("doctree-read", _link_figures_and_sources)
    app.connect("doctree-read", _keep_punctuation)
    app.connect("doctree-read", _offer_notebook)
    app.connect("doctree-resolved", _repeat_figures)
    app.connect("html-page-context", _mend_binder_link, priority=900)
    app.connect("builder-inited", _index_what_is_read)
    app.add_css_file("page.css")
    app.add_js_file("site.js")
    return {"parallel_read_safe": True, "parallel_write_safe": True}


def _configure(app: Sphinx, config: Config) -> None:
    config.html_static_path.append(str(Path(__file__).parents[1] / "display" / "page.css"))
    config.html_static_path.append(str(Path(__file__).with_name("site.js")))
    config.html_theme_options["navbar_persistent"] = []  # or the search box appears twice
    _configure_buttons(config.html_theme_options)
    if EXECUTED in os.environ:
        config.nb_execution_mode = "off"
    elif (site := Path(app.outdir)).name == "html":
        stamp_notebooks(Path(app.srcdir))
        # A plain `jupyter-book build` writes in place. Record its files, so that `forestlib build` may replace them.
        theirs = folders.foreign_files(site.parent, folders.BUILD, "html")

        def record(*_: object) -> None:
            folders.adopt(site.parent, folders.BUILD, set(folders.list_files(site.parent, "html")) - theirs)

        app.connect("build-finished", record, priority=999)


def _repository(options: dict[str, Any]) -> Repository | None:
    address = options.get("repository_url")
    return Repository.at(address, options.get("repository_branch")) if address else None


def _configure_buttons(options: dict[str, Any]) -> None:
    """Leave out the buttons that cannot work with the repository. The theme would fail the build for them."""
    repository = _repository(options)
    if repository is None:
        options["launch_buttons"] = {}
        return
    options["repository_url"] = repository.url
    if not repository.on_github:
        launch = options.get("launch_buttons", {}).items()
        options["launch_buttons"] = {
            name: on for name, on in launch if name not in ("colab_url", "deepnote_url")
        }
    if not options.get("repository_provider"):
        provider = next((name for name in ("github", "gitlab", "bitbucket") if name in repository.site), None)
        if provider is None:  # the theme insists on one, but nobody knows where this host edits a page
            options |= {"use_edit_page_button": False, "use_source_button": False}
        if provider in (None, "bitbucket"):
            options["use_issues_button"] = False
        options["repository_provider"] = provider or "gitlab"


def _mend_binder_link(
    app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: object
) -> None:
    """The theme's link breaks on a GitLab subgroup, on any other host, and on a slash in the branch."""
    options = app.config.html_theme_options
    buttons = [button for group in context.get("header_buttons", []) for button in group.get("buttons", [])]
    for button in buttons:
        if button.get("text") == "Binder" and (repository := _repository(options)):
            hub = options["launch_buttons"]["binderhub_url"].rstrip("/")
            button["url"] = f"{hub}/{repository.binder_path}?{button['url'].partition('?')[2]}"


def _chapters_last(app: Sphinx, env: BuildEnvironment, names: list[str]) -> None:
    """Read what is there before waiting for a chapter that is still running."""
    executed = Path(os.environ[EXECUTED]).glob("*.ipynb") if EXECUTED in os.environ else []
    ready = {path.stem for path in executed}
    names.sort(key=lambda name: str(env.doc2path(name)).endswith(".ipynb") and Path(name).name not in ready)


def _index_what_is_read(app: Sphinx) -> None:
    """Keep folded code and LaTeX out of the search index, where "plot" would find every figure's code."""
    if not isinstance(builder := app.builder, StandaloneHTMLBuilder):
        return
    index_page = builder.index_page

    def index_prose(pagename: str, doctree: nodes.document, title: str) -> None:
        prose = doctree.deepcopy()
        for node in list(prose.findall(_is_unread)):
            node.parent.remove(node)
        index_page(pagename, prose, title)

    builder.index_page = index_prose  # type: ignore[method-assign]


def _is_unread(node: nodes.Node) -> bool:
    if isinstance(node, nodes.container) and "cell_input" in node["classes"]:
        return "above-input" in node.parent["classes"]  # MyST-NB's fold
    return isinstance(node, nodes.math | nodes.math_block)


def _write_on_every_core(app: Sphinx, env: BuildEnvironment) -> None:
    app.parallel = os.cpu_count() or 1


def _use_executed(app: Sphinx, docname: str, source: list[str]) -> None:
    path = Path(app.env.doc2path(docname))
    if EXECUTED in os.environ and path.suffix == ".ipynb":
        source[0] = await_chapter(path.name)


def _link_equations(app: Sphinx, doctree: nodes.document) -> None:
    r"""Make each ``\tag{1.2}`` a target, and each "equation (1.2)" a link to it."""
    labels = app.env.domaindata["std"]["anonlabels"]
    for block in doctree.findall(nodes.math_block):
        if tag := re.search(rf"\\tag\{{({_EQUATION})\}}", block.astext()):
            name = _equation_id(tag[1])
            if name in labels:
                _log.warning("two equations have the number %s", tag[1], location=block)
            block["ids"].append(name)
            # Sphinx would wrap several lines in `split`, where MathJax refuses a tag.
            block["nowrap"], block[:] = True, [nodes.Text(rf"\[{block.astext()}\]")]
            labels[name] = app.env.docname, name
    for paragraph in doctree.findall(nodes.paragraph):
        read = ""
        for text in list(paragraph.findall(nodes.Text)):
            pieces: list[nodes.Node] = []
            for i, piece in enumerate(re.split(rf"(\({_EQUATION}\))", str(text))):
                linked = i % 2 and _AFTER_EQUATION.search(read)
                node = _reference(app, _equation_id(piece[1:-1]), piece) if linked else nodes.Text(piece)
                pieces.append(node)
                read += piece
            if len(pieces) > 1 and isinstance(text.parent, nodes.paragraph | nodes.strong | nodes.emphasis):
                text.parent.replace(text, pieces)


def _link_figures_and_sources(app: Sphinx, doctree: nodes.document) -> None:
    """Resolve ``[the figure](#figure-NAME)`` to its number, and ``page.md#label`` to the label."""
    found = (_NUMBERED.search(raw.astext()) for raw in doctree.findall(nodes.raw))
    numbers = {match[1]: match[2] for match in found if match}
    for link in list(doctree.findall(addnodes.pending_xref)):
        if link["reftarget"] in numbers:
            unnamed = re.fullmatch("[Tt]he (figure|table)", link.astext())
            text = numbers[link["reftarget"]] if unnamed else link.astext()
            link.replace_self(nodes.reference("", text, refuri=f"#{link['reftarget']}", internal=True))
        elif link.get("reftargetid") and link["reftarget"].endswith("bibliography"):
            link.replace_self(_reference(app, link["reftargetid"], link.astext()))


def _keep_punctuation(app: Sphinx, doctree: nodes.document) -> None:
    """Tie a stop or comma to the formula before it. A browser would let it start a line."""
    for formula in list(doctree.findall(nodes.math)):
        parent, text = formula.parent, formula.next_node(descend=False, siblings=True)
        if isinstance(text, nodes.Text) and (marks := re.match(r"[.,;:?)]+", text)):
            place = parent.index(formula)
            tied = nodes.inline("", "", formula.deepcopy(), nodes.Text(marks[0]), classes=["fl-word"])
            parent[place : place + 2] = [tied, nodes.Text(text[marks.end() :])]


def _offer_notebook(app: Sphinx, doctree: nodes.document) -> None:
    source, title = Path(app.env.doc2path(app.env.docname)), doctree.next_node(nodes.title)
    if source.suffix != ".ipynb" or title is None:
        return
    download = addnodes.download_reference(
        "", "", nodes.Text("Download this notebook"), reftarget=source.name
    )
    offer = nodes.paragraph(
        "", "", download, nodes.Text(". Each table has its own download."), classes=["fl-offer"]
    )
    launch = app.config.html_theme_options["launch_buttons"]
    services = {"Binder": "binderhub_url", "Colab": "colab_url"}
    if places := [name for name, key in services.items() if launch.get(key)]:
        offer += nodes.Text(f" The rocket above opens it in {' or '.join(places)}, ready to run.")
    if launch.get("binderhub_url") and (repository := _repository(app.config.html_theme_options)):
        page = quote(f"voila/render/binder/form.ipynb?chapter={source.stem}", safe="")
        address = f"{launch['binderhub_url'].rstrip('/')}/{repository.binder_path}?urlpath={page}"
        offer += [
            nodes.Text(" Or "),
            nodes.reference("", "rerun it from a form", refuri=address),
            nodes.Text("."),
        ]
    title.parent.insert(title.parent.index(title) + 1, offer)
    # Sphinx has collected this page's downloads already.
    download["filename"] = app.env.dlfiles.add_file(app.env.docname, app.env.relfn2path(source.name)[0])


def _repeat_figures(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    for place in [raw for raw in doctree.findall(nodes.raw) if "chapter_figure" in raw]:
        chapter, name = place["chapter_figure"]
        outputs = app.env.get_doctree(chapter).findall(nodes.raw) if chapter in app.env.all_docs else ()
        found = [output.astext() for output in outputs if f'id="figure-{name}"' in output.astext()]
        if not found:
            _log.warning("%s has no figure %r", chapter, name, location=docname)
        place.replace_self(nodes.raw("", re.sub("<b>.*?</b> ", "", "".join(found), count=1), format="html"))


def _equation_id(number: str) -> str:
    return f"equation-{number.replace('.', '-').lower()}"


def _reference(app: Sphinx, label: str, text: str) -> addnodes.pending_xref:
    options = {
        "refdomain": "std",
        "reftype": "ref",
        "refexplicit": True,
        "refwarn": True,
        "refdoc": app.env.docname,
    }
    return addnodes.pending_xref("", nodes.inline("", text), reftarget=label, **options)
