"""Sphinx's settings. build.py gathers the pages."""

from typing import Any

from docutils import nodes
from docutils.utils.math import MathError, latex2mathml
from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx
from sphinx.util import logging

import pass_gym
from pass_gym.envs.core.base import PassEnv

project, release, copyright = "pass-gym", pass_gym.__version__, "the pass-gym contributors"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

# Markdown as GitHub reads it.
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = myst_dmath_allow_space = False
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
smartquotes = False  # They would turn a flag's two hyphens into a dash.

default_role = "literal"
autodoc_default_options = {
    "members": True,
    "member-order": "bysource",
    # What the package's own parts call on each other.
    "exclude-members": "advance,as_row,attribute,blank,call_on,live_configs,offsets,pickled,restart",
}
autodoc_inherit_docstrings = False
autodoc_typehints = "none"
autodoc_preserve_defaults = True
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme, html_title = "furo", f"pass-gym {release}"
html_static_path, html_css_files = ["static"], ["site.css"]
html_math_renderer = "mathml"
html_copy_source = False


def typeset(writer: Any, node: nodes.Element) -> None:
    """Browsers show MathML by themselves, so the site needs no script and no network."""
    try:
        writer.body.append(latex2mathml.tex2mathml(node.astext(), as_block=isinstance(node, nodes.math_block)))
    except MathError as error:
        logging.getLogger(__name__).warning("cannot typeset %r: %s", node.astext(), error, location=node)
    raise nodes.SkipNode


def link_environment(app: Sphinx, what: str, name: str, value: Any, options: Any, lines: list[str]) -> None:
    """An environment's docstring is Markdown, and has a page of its own."""
    if what == "class" and issubclass(value, PassEnv):
        lines[:] = [f"The class behind :ref:`{value.__name__}`.", ""]


def skip_stock_text(app: Sphinx, what: str, name: str, value: Any, skip: bool, options: Any) -> bool:
    return skip or str(getattr(value, "__doc__", "")).startswith("Alias for field number")


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
    app.add_html_math_renderer("mathml", (typeset, None), (typeset, None))
    app.connect("autodoc-process-docstring", link_environment, priority=0)
    app.connect("autodoc-skip-member", skip_stock_text)
