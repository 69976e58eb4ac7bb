"""The web application."""

from collections.abc import Awaitable, Callable
from importlib.resources import files
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.responses import FileResponse, JSONResponse, PlainTextResponse
from fastapi.staticfiles import StaticFiles
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from monitor.service.ports import is_loopback
from monitor.service.runtime import Service
from monitor.web.pages import page_routes

_HEADERS = {
    # The chart library sets styles from script, so those cannot be forbidden.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}


def build_app(service: Service, loopback_only: bool) -> FastAPI:
    app = FastAPI(title="Sunledger", openapi_url=None)

    @app.middleware("http")
    async def guard(
        request: Request, call_next: Callable[[Request], Awaitable[Response]]
    ) -> Response:
        # A page elsewhere could point its own name at 127.0.0.1, and so read ours.
        if loopback_only and not is_loopback(request.url.hostname or ""):
            return PlainTextResponse("Open this service as localhost or 127.0.0.1.", 400)
        response = await call_next(request)
        response.headers.update(_HEADERS)
        return response

    @app.get("/healthz")
    async def healthz() -> Response:
        problem = service.problem
        return JSONResponse({"ok": not problem, "problem": problem}, 503 if problem else 200)

    @app.get("/metrics")
    def metrics() -> Response:
        return Response(service.metrics.render(), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    @app.get("/static/plotly.min.js")
    def plotly_script() -> Response:
        return FileResponse(str(files("plotly") / "package_data" / "plotly.min.js"))

    app.mount("/static", StaticFiles(directory=Path(__file__).parent / "static"))
    app.include_router(page_routes(service))
    return app
