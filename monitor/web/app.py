"""The web application."""

from importlib.resources import files
from pathlib import Path

from fastapi import Depends, FastAPI, Response
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from monitor.service.private_files import lasting_secret
from monitor.service.runtime import Service
from monitor.service.settings import Role
from monitor.web.access import Permission, refuse_unruled, requires
from monitor.web.attempts import Attempts
from monitor.web.guard import Exposure, Guard
from monitor.web.refusals import HANDLED, refusal
from monitor.web.turns import Turns, take_turn_to_change


def build_app(service: Service, exposure: Exposure | None = None) -> FastAPI:
    """The service need not be running: `Service(store, Settings())` will do."""
    app = FastAPI(title="Sunledger", openapi_url=None, dependencies=[Depends(refuse_unruled)])
    app.state.service, app.state.exposure = service, exposure or Exposure()
    app.state.secret = lasting_secret(service.store.home / "web-secret").encode()
    app.add_middleware(Guard)
    for kind in HANDLED:
        app.add_exception_handler(kind, refusal)

    async def healthz(_request: object) -> Response:
        problem = service.problem
        return JSONResponse({"ok": not problem, "problem": problem}, 503 if problem else 200)

    @app.get("/metrics", dependencies=[Depends(requires(Permission.ADMINISTER))])
    def metrics() -> Response:
        return Response(service.metrics.render(), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    # This and the static files are for anyone, and answer even while the store cannot be read.
    app.add_route("/healthz", healthz)
    if Role.WEB in service.settings.roles:
        _add_pages(app)
    else:
        app.add_exception_handler(404, _no_pages)
    return app


def _add_pages(app: FastAPI) -> None:
    from monitor.web import account_pages, admin_pages, api, pages

    def plotly_script(_request: object) -> Response:
        return FileResponse(str(files("plotly") / "package_data" / "plotly.min.js"))

    app.state.attempts, app.state.turns = Attempts(), Turns()
    app.add_route("/static/plotly.min.js", plotly_script)
    app.mount("/static", StaticFiles(directory=Path(__file__).parent / "static"))
    for router in (*api.ROUTERS, account_pages.router, admin_pages.router):
        app.include_router(router)
    app.include_router(pages.router, dependencies=[Depends(take_turn_to_change, scope="function")])


def _no_pages(_request: object, _error: Exception) -> Response:
    hint = "This process has only /healthz and /metrics. Ask one that runs with --role web."
    return JSONResponse({"error": hint}, 404)
