"""What every page starts from: who is asking, about which site, and what they typed."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property, wraps
from typing import Annotated, Any
from urllib.parse import quote, urlencode

from fastapi import Depends, Query, Request, Response
from fastapi.responses import RedirectResponse
from starlette.datastructures import FormData, UploadFile

from monitor.model.calendar import parse_day
from monitor.model.errors import InputError
from monitor.model.money import parse_decimal
from monitor.model.site import Site
from monitor.store.database import Store
from monitor.store.sites import load_site, site_currency
from monitor.web.access import Permission, Viewer, requires
from monitor.web.rendering import render

# What a redirect may have the next page say. A link cannot put other words there.
DONE = {
    "saved": "Saved. The figures are up to date.",
    "noted": "Saved.",
    "site": "The site is added, and its promise is fixed. Now give it some readings.",
    "imported": "The history is stored, and the figures are up to date.",
    "undone": "The import is undone, and the figures are up to date.",
}

PageNumber = Annotated[int, Query(ge=1, le=10**6)]


@dataclass
class Visit:
    request: Request
    viewer: Viewer
    form: FormData
    store: Store
    now: datetime
    # Why the form was refused.
    error: str | None = None

    @cached_property
    def site(self) -> Site:
        with self.store.reading() as connection:
            return load_site(connection, self.request.path_params["site_id"])

    @cached_property
    def currency(self) -> str:
        with self.store.reading() as connection:
            return site_currency(connection, self.site.id)

    def text(self, name: str, otherwise: object = "") -> str:
        value = self.form.get(name, "" if otherwise is None else otherwise)
        return f"{value:f}" if isinstance(value, Decimal) else str(value).strip()

    def number(self, name: str, label: str) -> Decimal:
        return parse_decimal(self.text(name), label)

    def day(self, name: str, label: str) -> date:
        return parse_day(self.text(name), label)

    def files(self) -> list[tuple[str, bytes]]:
        sent = [each for each in self.form.getlist("file") if isinstance(each, UploadFile)]
        if not (
            files := [(each.filename[:200], each.file.read()) for each in sent if each.filename]
        ):
            raise InputError("Choose a file first.")
        return files

    def link(self, **changes: object) -> str:
        """This page, with other values in its query."""
        query = {**self.request.query_params, "done": None, **changes}
        return "?" + urlencode({name: value for name, value in query.items() if value})

    def page(self, template: str, **context: Any) -> Response:
        if "site_id" in self.request.path_params:
            context |= {
                "site": self.site,
                "currency": self.currency,
                "here": f"/sites/{self.site.id}",
            }
        done = DONE.get(self.request.query_params.get("done", ""))
        status = 422 if self.error else 200
        return render(self.request, template, status, visit=self, done=done, **context)

    def back(self, page: str = "", done: str = "saved") -> Response:
        """To one of the site's pages."""
        return go(f"/sites/{self.site.id}{page}?done={done}")


def go(path: str) -> Response:
    return RedirectResponse(path, 303)


def download(data: bytes, name: str) -> Response:
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name)}"}
    kind = "text/csv" if name.endswith(".csv") else "application/octet-stream"
    return Response(data, media_type=kind, headers=headers)


def or_show(page: Callable[[Visit], Response]) -> Callable[[Callable[..., Response]], Any]:
    """Bad input shows this page again, with the reason and with what was typed."""

    def decorate(route: Callable[..., Response]) -> Callable[..., Response]:
        @wraps(route)
        def guarded(visit: Visit, **arguments: Any) -> Response:
            try:
                return route(visit, **arguments)
            except InputError as error:
                visit.error = str(error).encode(errors="replace").decode()
                return page(visit)

        return guarded

    return decorate


def visiting(permission: Permission, recorded: bool = True) -> Any:
    async def visit(
        request: Request, viewer: Annotated[Viewer, Depends(requires(permission, recorded))]
    ) -> Visit:
        service = request.app.state.service
        form = await request.form() if request.method == "POST" else FormData()
        return Visit(request, viewer, form, service.store, service.clock())

    return Depends(visit)


Viewing = Annotated[Visit, visiting(Permission.VIEW_SITE)]
Changing = Annotated[Visit, visiting(Permission.CHANGE_SITE)]
