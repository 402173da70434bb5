title: Forest Harvest Planning
author: the forestlib developers
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", _build, "**.ipynb_checkpoints", forestlib, tests, notebooks/coursework]

# With your repository's address here, every chapter gets a Binder button, and on GitHub one for Colab.
# The next build then writes a cell that installs forestlib into each notebook: commit that change.
# The site gives this address for the program. If it is empty, a build on GitHub gives that of its own repository.
repository:
  url: ""
  branch: main
launch_buttons:
  notebook_interface: jupyterlab
  binderhub_url: https://mybinder.org
  colab_url: https://colab.research.google.com

# `forestlib build` executes the chapters itself, in parallel. These settings serve plain `jupyter-book build`.
execute:
  execute_notebooks: force
  timeout: 600

html:
  favicon: book/_static/favicon.svg
  extra_footer: <p>Text and figures under CC BY 4.0; code under the MIT licence.</p>

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath]

sphinx:
  config:
    # In place of Jupyter Book's own list, which adds a live-code script that fails in the browser.
    extensions:
      - jupyter_book
      - myst_nb
      - sphinx_book_theme
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_external_toc
      - sphinx.ext.autodoc
      - sphinx-mathjax-offline
      - forestlib.publish.extension
      - forestlib.publish.address
    html_context: { default_mode: auto }
    language: en
    default_role: literal
    autodoc_member_order: bysource
    autodoc_typehints: none
    myst_heading_anchors: 3
    nb_render_markdown_format: myst
    nb_execution_raise_on_error: true
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    html_static_path: [book/_static]
    html_css_files: [book.css]
