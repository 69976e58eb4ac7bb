"""What every request passes through before it reaches a route."""

from collections import Counter
from dataclasses import dataclass
from urllib.parse import urlsplit

from fastapi.params import Form
from sqlalchemy.exc import OperationalError
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from monitor.service.ports import is_loopback
from monitor.store.changes import record_change
from monitor.web.identity import VISITOR_COOKIE, Identity, identify
from monitor.web.refusals import refusal

MOST_UPLOAD_BYTES = 100_000_000
# For a body that is read into memory whole: a form, JSON, a site or a tariff.
MOST_BODY_BYTES = 2_000_000
MOST_VISITOR_BYTES = 20_000
# For each user, so that nobody can take all of the server's 40 threads.
MOST_AT_ONCE = 12

_HEADERS = {
    # The chart library sets styles from script, so those cannot be forbidden.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; object-src 'none'; base-uri 'none'; form-action 'self'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}
_PROXY_HEADERS = ("Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-IP")


@dataclass(frozen=True)
class Exposure:
    """Who can reach the service."""

    loopback_only: bool = True
    # Where a proxy offers it.
    public_url: str | None = None


def set_cookie(request: Request, response: Response, name: str, value: str, age_s: int) -> None:
    public = urlsplit(request.app.state.exposure.public_url or "")
    secure = request.url.scheme == "https" or (
        public.scheme == "https" and not is_loopback(_host(request))
    )
    response.set_cookie(name, value, age_s, secure=secure, httponly=True, samesite="lax")


class Guard:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._running: Counter[str | None] = Counter()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        request = Request(scope)
        send = _finishing(request, send)
        if not _host_allowed(request):
            hint = "Open this service as localhost or 127.0.0.1, or serve it with --public-url."
            return await PlainTextResponse(hint, 400)(scope, receive, send)
        if _is_for_anyone(request):
            return await self._app(scope, receive, send)
        try:
            identity = await run_in_threadpool(identify, request)
        except OperationalError as error:
            # The application's own handlers lie further in.
            return await refusal(request, error)(scope, receive, send)
        if identity.open and not _is_local(request):
            hint = "There is no account yet. Run `sunledger user add NAME --role admin`."
            return await PlainTextResponse(hint, 403)(scope, receive, send)
        viewer = identity.viewer
        request.state.identity = identity
        request.state.viewer = viewer if viewer.role else None
        who = viewer.name or (None if identity.open else f" {client_address(request)}")
        if self._running[who] >= MOST_AT_ONCE:
            busy = HTTPException(429, "Too many requests at once.", {"Retry-After": "1"})
            return await refusal(request, busy)(scope, receive, send)
        self._running[who] += 1
        try:
            await self._app(scope, _limited(request, identity, receive), send)
        finally:
            self._running -= Counter([who])


def client_address(request: Request) -> str:
    return request.client.host if request.client else ""


def _is_for_anyone(request: Request) -> bool:
    """These touch neither the store nor a body."""
    path = request.scope["path"]
    return request.method in ("GET", "HEAD") and (path == "/healthz" or path.startswith("/static/"))


def _host(request: Request) -> str:
    try:
        return urlsplit("//" + request.headers.get("Host", "")).hostname or ""
    except ValueError:
        return ""


def _host_allowed(request: Request) -> bool:
    # A page elsewhere could point its own name at 127.0.0.1, and so read ours.
    exposure: Exposure = request.app.state.exposure
    host = _host(request)
    public = exposure.public_url and urlsplit(exposure.public_url).hostname
    return not exposure.loopback_only or is_loopback(host) or host == public


def _is_local(request: Request) -> bool:
    # A proxy on this machine connects from loopback, for a stranger.
    proxied = any(name in request.headers for name in _PROXY_HEADERS)
    return request.app.state.exposure.loopback_only and is_loopback(_host(request)) and not proxied


def _limited(request: Request, identity: Identity, receive: Receive) -> Receive:
    """Counts what arrives, since a streamed body states no length and another may lie."""
    visitor = identity.viewer.role is None
    stated = request.headers.get("Content-Length", "")
    stated_bytes = int(stated) if stated.isdecimal() else 0
    arrived_bytes = 0

    def check(count: int) -> None:
        if visitor and count > MOST_VISITOR_BYTES:
            raise HTTPException(401)
        if count > (most := MOST_UPLOAD_BYTES if _is_upload(request) else MOST_BODY_BYTES):
            raise HTTPException(413, f"That is more than {most // 10**6} MB. Send it in parts.")

    async def limited() -> Message:
        nonlocal arrived_bytes
        check(stated_bytes)
        message = await receive()
        arrived_bytes += len(message.get("body", b""))
        check(arrived_bytes)
        return message

    return limited


def _is_upload(request: Request) -> bool:
    """Whether the body will be parsed as it comes, with its files going to the disk."""
    field = getattr(request.scope.get("route"), "body_field", None)
    multipart = request.headers.get("Content-Type", "").startswith("multipart/form-data")
    return multipart and (field is None or isinstance(field.field_info, Form))


def _finishing(request: Request, send: Send) -> Send:
    async def finishing(message: Message) -> None:
        if message["type"] == "http.response.start":
            if message["status"] < 400 and hasattr(request.state, "change"):
                await run_in_threadpool(_record, request)
            _add_headers(request, MutableHeaders(scope=message))
        await send(message)

    return finishing


def _record(request: Request) -> None:
    service, change = request.app.state.service, request.state.change
    with service.store.writing() as connection:
        actor, now = request.state.identity.actor, service.clock()
        record_change(connection, actor, now, change.action, change.detail, change.site_id)


def _add_headers(request: Request, headers: MutableHeaders) -> None:
    for name, value in _HEADERS.items():
        headers.setdefault(name, value)
    if identity := getattr(request.state, "identity", None):
        # After signing out, the Back button must show nothing.
        headers.setdefault("Cache-Control", "no-store")
        if identity.new_visitor and headers.get("Content-Type", "").startswith("text/html"):
            cookie = Response()
            set_cookie(request, cookie, VISITOR_COOKIE, identity.new_visitor, 86_400)
            headers.append("Set-Cookie", cookie.headers["Set-Cookie"])
