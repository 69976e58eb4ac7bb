"""Errors as their readers want them: JSON for programs, a page for people."""

from http import HTTPStatus
from urllib.parse import urlencode

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, RedirectResponse
from sqlalchemy.exc import OperationalError
from starlette.exceptions import HTTPException

from monitor.model.errors import InputError
from monitor.web.identity import is_api
from monitor.web.rendering import render

HANDLED = (HTTPException, RequestValidationError, InputError, OperationalError)
_MOST_ERRORS_SHOWN = 5


def refusal(request: Request, error: Exception) -> Response:
    status, message, headers = _describe(error)
    # A message may quote input that has no UTF-8 form.
    message = message.encode(errors="replace").decode()
    if is_api(request):
        return JSONResponse({"error": message}, status, headers)
    if status == 401:
        here = request.scope["path"] + (f"?{request.url.query}" if request.url.query else "")
        back = f"?{urlencode({'next': here})}" if request.method == "GET" and here != "/" else ""
        return RedirectResponse("/sign-in" + back, 303)
    heading = HTTPStatus(status).phrase if status != 422 else "That cannot be used"
    page = render(request, "accounts/refusal.html", status, heading=heading, message=message)
    page.headers.update(headers)
    return page


def _describe(error: Exception) -> tuple[int, str, dict[str, str]]:
    if isinstance(error, HTTPException):
        if error.status_code == 401:
            hint = "Send a valid token in the header `Authorization: Bearer TOKEN`."
            return 401, hint, {"WWW-Authenticate": "Bearer"}
        return error.status_code, error.detail, dict(error.headers or {})
    if isinstance(error, RequestValidationError):
        faults = [
            f"{'.'.join(map(str, each['loc'][1:])) or 'body'}: {each['msg']}."
            for each in error.errors()[:_MOST_ERRORS_SHOWN]
        ]
        return 422, " ".join(faults), {}
    if isinstance(error, InputError):
        return 422, str(error), {}
    return 503, "The store cannot be used just now. Try again shortly.", {"Retry-After": "10"}
