"""Sphinx settings for `make docs`. The pages stay plain Markdown; what only the site needs is added here."""

import re
from importlib import import_module
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers import TextLexer
from sphinx.util.logging import getLogger

import sc3opt

project = html_title = "sc3opt"
release = sc3opt.__version__
root_doc = "docs/index"
include_patterns = ["docs/*.md", "models/*.md"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
smartquotes_action = "D"  # Dashes only, for those that Sphinx puts after a parameter's name.
default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_default_options = {"special-members": "__call__"}
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False  # It would repeat a description that several parameters share.
napoleon_attr_annotations = napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_show_copyright = html_show_sourcelink = html_copy_source = False
html_math_renderer = "mathml"  # Browsers typeset it themselves, so the site needs no network.

_PAGE = re.compile(r"\[([^\]]+)\]\(([\w./-]+)\.md\)")
_FOLDER = re.compile(r"\[([^\]]+)\]\(\.\./[\w/-]+\)")
_MODULE = re.compile(r"^## `(sc3opt[\w.]*)`$", re.MULTILINE)
_MENTION = re.compile(r"\bdocs/([\w-]+)\.md")
# Public, though not in the module's ``__all__``.
_ALSO = {
    "sc3opt": ".. autoclass:: sc3opt.evaluator.walk.Walk()\n   :members:",
    "sc3opt.formulations": ".. autofunction:: sc3opt.methods.scip.solve_model",
}


def _complete(app, name, source):
    """Make the sidebar from the sections of the index, and fill each module's heading in the reference."""
    source[0] = _FOLDER.sub(r"\1", source[0])  # The site has no pages for the folders of a clone.
    if name == root_doc:
        listed = set()
        for section in source[0].split("\n## ")[1:]:
            pages = {page: title for title, page in _PAGE.findall(section) if page not in listed}
            listed |= pages.keys()
            entries = "\n".join(f"{title[0].upper()}{title[1:]} <{page}>" for page, title in pages.items())
            source[0] += (
                f"\n```{{toctree}}\n:hidden:\n:caption: {section.splitlines()[0]}\n\n{entries}\n```\n"
            )
    elif name == "docs/api":
        source[0] = _MODULE.sub(_reference, source[0])


def _reference(heading):
    name = heading[1]
    return (
        f"{heading[0]}\n\n```{{eval-rst}}\n.. automodule:: {name}\n   :members:\n\n{_ALSO.get(name, '')}\n```"
    )


def _docstring(app, what, name, thing, options, lines):
    """Link the pages that a docstring names, and keep of a module's only the summary."""
    if what == "module":
        del lines[1:]
        lines.append("")
    lines[:] = [_MENTION.sub(r":doc:`/docs/\1`", line) for line in lines]
    for line in [line for line in lines if line.startswith(":type: ")]:
        # Napoleon took what precedes a property's first colon for its type.
        lines.remove(line)
        lines[0] = f"{line.removeprefix(':type: ')}: {lines[0]}"


def _check_reference(app, environment):
    """Warn of a public class or function that the reference lacks."""
    described = environment.get_domain("py").objects
    for name in _MODULE.findall(Path(app.srcdir, "docs/api.md").read_text("utf-8")):
        module = import_module(name)
        for public in getattr(module, "__all__", ()):
            if callable(getattr(module, public)) and f"{name}.{public}" not in described:
                getLogger(__name__).warning(f"the API reference lacks {name}.{public}")


def _mathml(node, display):
    # The converter keeps the backslash of an underscore in text.
    return convert(node.astext(), display=display).replace(r"\_", "_")


def _inline(writer, node):
    writer.body.append(_mathml(node, "inline"))
    raise nodes.SkipNode


def _block(writer, node):
    writer.body.append(f'<div class="formula">{_mathml(node, "block")}</div>')
    raise nodes.SkipNode


def _front_door(app, error):
    page = '<!doctype html><title>sc3opt</title><meta http-equiv="refresh" content="0; url=docs/index.html">'
    Path(app.outdir, "index.html").write_text(page + '<a href="docs/index.html">The manual</a>\n', "utf-8")


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.add_html_math_renderer("mathml", (_inline, None), (_block, None))
    app.connect("source-read", _complete)
    app.connect("autodoc-process-docstring", _docstring, priority=600)  # After Napoleon.
    app.connect("env-check-consistency", _check_reference)
    app.connect("build-finished", _front_door)
