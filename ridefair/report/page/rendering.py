"""From a page's parts to HTML. The templates, styles and scripts are the files in assets/."""

import functools
import json
from typing import Any

import jinja2
from markupsafe import Markup

from ridefair.report.page.parts import Overview, Page
from ridefair.store.pages import REPORT_MARK, WITHOUT_TRIPS
from ridefair.version import __version__


def page_html(page: Page, trips: bool = True) -> str:
    """A whole document that needs no other file."""
    from plotly.offline import get_plotlyjs

    draws = any(section.charts or section.data for section in page.sections)
    return (
        _templates()
        .get_template("page.html")
        .render(
            mark=Markup(REPORT_MARK + ("" if trips else WITHOUT_TRIPS)),
            version=__version__,
            top=page.overview,
            privacy=page.privacy,
            sections=page.sections,
            plotly=Markup(get_plotlyjs()) if draws else "",
        )
    )


def notebook_html(overview: Overview) -> str:
    """A fragment with no script, whose styles touch nothing outside it."""
    return _templates().get_template("notebook.html").render(top=overview)


@functools.cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("ridefair.report.page", "assets")
    templates = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    templates.globals["asset"] = lambda name: Markup(loader.get_source(templates, name)[0])
    # Jinja's `tojson` escapes every character that could end a script element.
    templates.policies["json.dumps_kwargs"] = {"default": _figure_json, "separators": (",", ":")}
    return templates


def _figure_json(figure: Any) -> Any:
    return json.loads(figure.to_json())
