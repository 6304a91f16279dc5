"""Renders a page from its template. It needs no plotting library."""

from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from .. import __version__


def render(template: Path, **values: Any) -> str:
    """A page from its template, which may extend the frame `page.html`."""
    loader = FileSystemLoader([template.parent, Path(__file__).with_name("templates")])
    pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    return pages.get_template(template.name).render(version=__version__, **values)
