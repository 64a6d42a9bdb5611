"""Sphinx settings for `make docs`. The pages stay plain Markdown; what only the site needs is added here."""

import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers import TextLexer

import sc3opt

project = html_title = "sc3opt"
release = sc3opt.__version__
root_doc = "docs/index"
include_patterns = ["docs/*.md", "models/*.md"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
smartquotes = False
default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_show_copyright = html_show_sourcelink = html_copy_source = False
html_math_renderer = "mathml"  # Browsers typeset it themselves, so the site needs no network.

_PAGE = re.compile(r"\[([^\]]+)\]\(([\w./-]+)\.md\)")
_FOLDER = re.compile(r"\[([^\]]+)\]\(\.\./[\w/-]+\)")
_MODULE = re.compile(r"^## `(sc3opt[\w.]*)`$", re.MULTILINE)


def _complete(app, name, source):
    """Make the sidebar from the sections of the index, and fill each module's heading in the reference."""
    source[0] = _FOLDER.sub(r"\1", source[0])  # The site has no pages for the folders of a clone.
    if name == root_doc:
        listed = set()
        for section in source[0].split("\n## ")[1:]:
            pages = {page: title for title, page in _PAGE.findall(section) if page not in listed}
            listed |= pages.keys()
            entries = "\n".join(f"{title} <{page}>" for page, title in pages.items())
            source[0] += (
                f"\n```{{toctree}}\n:hidden:\n:caption: {section.splitlines()[0]}\n\n{entries}\n```\n"
            )
    elif name == "docs/api":
        directive = r"\g<0>\n\n```{eval-rst}\n.. automodule:: \1\n   :members:\n```"
        source[0] = _MODULE.sub(directive, source[0])


def _inline(writer, node):
    writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def _block(writer, node):
    writer.body.append(f'<div class="formula">{convert(node.astext(), display="block")}</div>')
    raise nodes.SkipNode


def _front_door(app, error):
    page = '<!doctype html><title>sc3opt</title><meta http-equiv="refresh" content="0; url=docs/index.html">'
    Path(app.outdir, "index.html").write_text(page + '<a href="docs/index.html">The manual</a>\n', "utf-8")


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.add_html_math_renderer("mathml", (_inline, None), (_block, None))
    app.connect("source-read", _complete)
    app.connect("build-finished", _front_door)
