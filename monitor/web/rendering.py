"""Filling a template."""

from typing import Any

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from monitor.model.accounts import Permission
from monitor.web.formats import FILTERS
from monitor.web.wording import NAMES, for_page

_templates = Environment(
    loader=PackageLoader("monitor.web"),
    autoescape=True,
    undefined=StrictUndefined,
)
_templates.filters.update(FILTERS, for_page=for_page)
_templates.globals.update(NAMES, Permission=Permission)


def render(request: Request, template: str, status_code: int = 200, **context: Any) -> HTMLResponse:
    """Every template gets `request`, and `viewer`, which is None before signing in."""
    shared = {"request": request, "viewer": getattr(request.state, "viewer", None)}
    return HTMLResponse(_templates.get_template(template).render(shared | context), status_code)
