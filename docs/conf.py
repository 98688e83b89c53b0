"""How `make docs` builds the manual with Sphinx.

The pages are plain Markdown that also reads well in a clone, and they link to the notebooks and tables where
those are. So Sphinx's source folder is the project's root, and this file adds what only a site needs.
"""

import re
import shutil
from pathlib import Path
from typing import Any

import nbformat
from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx

import scehg

ROOT = Path(__file__).parent.parent
SECTIONS = {
    "Getting started": "install tutorial glossary",
    "Your own cohort": "your-data outputs follow-up",
    "The estimators": "method refined refined-study",
    "The replication": "replication readings adhd rerun tables compare",
    "Look up": "api reference performance upgrading contributing bibliography",
}
MENU = {caption: [f"docs/{page}" for page in pages.split()] for caption, pages in SECTIONS.items()}
MENU["The replication"][0] = "The article <docs/replication>"  # Its own title is too long for the menu.
# The manual calls the notebooks by their numbers, so the menu shows those beside their titles.
MENU["Notebooks"] = [
    f"{path.name[:2]} {nbformat.read(path, 4).cells[0].source.splitlines()[0][2:]} <notebooks/{path.stem}>"
    for path in sorted(ROOT.glob("notebooks/*.ipynb"))
]
# The stored tables have no titles of their own, so each takes the text of its link in tables.md.
TABLE_TITLES = {
    page: title
    for title, page in re.findall(
        r"\[(.+?)\]\(\.\./(.+?)\.md\)", (ROOT / "docs/tables.md").read_text("utf-8")
    )
}

project, author, release = "scehg", "The scehg developers", scehg.__version__
copyright = author
root_doc = "README"
include_patterns = ["README.md", "docs/*", "notebooks/*", *(f"{page}.md" for page in TABLE_TITLES)]
exclude_patterns = [".*", "**/.*", "runs"]
extensions = ["myst_nb", "numpydoc", "sphinx.ext.autodoc", "sphinxcontrib.bibtex"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # The notebooks are stored with the outputs of the published run.
nb_render_markdown_format = "myst"  # Their tables are Markdown, which the default format cannot show.
nb_merge_streams = True
autodoc_typehints = "none"
numpydoc_show_class_members = False
numpydoc_attributes_as_param_list = True
default_role = "code"
smartquotes = False  # Curled quotes would spoil the Python strings in the reference.
bibtex_bibfiles = ["references.bib"]
bibtex_default_style = "plain"
bibtex_cite_id = "{key}"

html_theme = "furo"
html_title = f"scehg {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = html_use_index = False
html_math_renderer = "mathml"


def adapt_page(app: Sphinx, page: str, source: list[str]) -> None:
    """Add the menu to the first page and a title to each table, and point citations at the bibliography."""
    if page == root_doc:
        for caption, entries in MENU.items():
            source[0] += "\n".join(
                ["", "```{toctree}", ":hidden:", f":caption: {caption}", "", *entries, "```"]
            )
    elif page in TABLE_TITLES:
        title = "" if source[0].startswith("# ") else f"# {TABLE_TITLES[page]}\n\n"
        source[0] = f"---\norphan: true\n---\n{title}{source[0]}"
    citation = r"\[([^\]]+)\]\(references\.bib#(\w+)\)"
    source[0] = re.sub(citation, r'<a href="bibliography.html#\2">\1</a>', source[0])


def write_formula(writer: Any, node: nodes.Element) -> None:
    """Write MathML, which browsers show without the script that Sphinx would load from the internet."""
    if isinstance(node, nodes.math_block):
        writer.body.append(f'<div class="formula">{convert(node.astext(), display="block")}</div>')
    else:
        writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def add_index(app: Sphinx, error: Exception | None) -> None:
    """Web servers look for index.html."""
    if error is None:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
    app.connect("source-read", adapt_page)
    app.connect("build-finished", add_index)
