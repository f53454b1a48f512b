"""How Sphinx builds the manual. The site needs no network: its maths is turned into MathML as it is built."""

from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

import ridefair

project, release = "ridefair", ridefair.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
default_role, autodoc_member_order, autodoc_typehints = "code", "bysource", "none"
html_theme, html_title, html_math_renderer = "furo", "ridefair", "mathml"
html_show_copyright = html_show_sourcelink = False


def _written(display: str) -> Any:
    def visit(writer: Any, node: nodes.Element) -> None:
        maths = convert(node.astext(), display=display)
        writer.body.append(maths if display == "inline" else f'<div style="overflow-x:auto;margin:1em 0">{maths}</div>')
        raise nodes.SkipNode

    return visit, None


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", _written("inline"), _written("block"))
