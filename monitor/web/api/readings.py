"""Imports, energy, devices and doubtful steps."""

from itertools import islice
from typing import Annotated, Literal

from fastapi import Form, Query, Request, Response, UploadFile
from fastapi.responses import StreamingResponse

from monitor.model.calendar import parse_day
from monitor.model.documents import parse_toml, validate
from monitor.web.access import now_of, store_of
from monitor.web.api.shared import (
    CSV,
    HEAVY,
    Body,
    Changer,
    Day,
    MeterReader,
    Number,
    Paging,
    Reader,
    Word,
    answer,
    attachment,
    gives,
    gives_file,
    new_router,
    uploaded,
)
from monitor.web.guard import MOST_UPLOAD_BYTES

router = new_router("readings")

_IMPORT = "jobs.intake.import_files.ImportSummary"
_LINES_PER_CHUNK = 5000


class StepDecision(Body):
    verdict: Literal["accept", "reject"]


@router.get("/sites/{site_id}/imports", **gives(_IMPORT, many=True))
def list_imports(request: Request, _viewer: Reader, site_id: str, paging: Paging) -> Response:
    """As `imports list`."""
    from monitor.jobs.intake import import_files

    return paging.of(import_files.list_imports(store_of(request), site_id))


@router.post("/sites/{site_id}/imports", dependencies=HEAVY, **gives(_IMPORT, many=True))
def import_files(
    request: Request,
    _viewer: Changer,
    site_id: str,
    file: list[UploadFile],
    layout: Annotated[str, Form(description="What the files do not say, as layout TOML.")] = "",
    part: Annotated[Word, Query(description="The inverter, if not the whole site.")] = "",
    dry_run: bool = False,
) -> Response:
    """Load history from one file or several. As `import`."""
    from monitor.jobs.intake.import_files import import_data
    from monitor.sources.files.layouts import Layout

    if dry_run:
        del request.state.change
    answers = validate(Layout, parse_toml(layout, "layout"), "layout")
    files = (uploaded(each, MOST_UPLOAD_BYTES) for each in file)
    store, now = store_of(request), now_of(request)
    return answer(import_data(store, site_id, files, now, answers, part, dry_run))


@router.post("/sites/{site_id}/imports/{number}/undo", dependencies=HEAVY, **gives(_IMPORT))
def undo_import(request: Request, _viewer: Changer, site_id: str, number: Number) -> Response:
    """As `imports undo`."""
    from monitor.jobs.intake import import_files

    return answer(import_files.undo_import(store_of(request), site_id, number, now_of(request)))


@router.get(
    "/sites/{site_id}/energy", dependencies=HEAVY, **gives("jobs.usage.energy.EnergyReport")
)
def show_energy(request: Request, _viewer: Reader, site_id: str) -> Response:
    """What the sources reported, by month. As `energy`."""
    from monitor.jobs.usage.energy import report_energy

    return answer(report_energy(store_of(request), site_id, now_of(request)))


@router.get(
    "/sites/{site_id}/meter", dependencies=HEAVY, **gives("jobs.usage.meter_data.MeterData")
)
def show_meter_data(request: Request, _viewer: MeterReader, site_id: str) -> Response:
    """Import and export by month, and each period's export credit: all that a utility sees."""
    from monitor.jobs.usage.meter_data import meter_data

    return answer(meter_data(store_of(request), site_id, now_of(request)))


@router.get("/sites/{site_id}/export", dependencies=HEAVY, **gives_file(CSV))
def export_intervals(
    request: Request,
    _viewer: Reader,
    site_id: str,
    first: Annotated[Day | None, Query(alias="from")] = None,
    through: Day | None = None,
) -> Response:
    """The 15-minute energy as CSV. As `export`."""
    from monitor.jobs.usage.export import export_lines

    first_day = parse_day(first, "from") if first else None
    last_day = parse_day(through, "through") if through else None
    lines = export_lines(store_of(request), site_id, now_of(request), first_day, last_day)
    chunks = iter(lambda: "".join(islice(lines, _LINES_PER_CHUNK)), "")
    return StreamingResponse(chunks, 200, attachment(f"{site_id}.csv"), CSV)


@router.get("/sites/{site_id}/devices", **gives("jobs.intake.device_report.DeviceReport"))
def show_devices(request: Request, _viewer: Reader, site_id: str) -> Response:
    """Each device's last reading, and what was rejected. As `devices SITE`."""
    from monitor.jobs.intake.device_report import report_devices

    return answer(report_devices(store_of(request), site_id, now_of(request)))


@router.get("/sites/{site_id}/review", **gives("jobs.intake.review.Step", many=True))
def list_steps(
    request: Request,
    _viewer: Reader,
    site_id: str,
    paging: Paging,
    decided_too: Annotated[bool, Query(alias="all")] = False,
) -> Response:
    """Counters' doubtful steps. As `review list`."""
    from monitor.jobs.intake import review

    return paging.of(review.list_steps(store_of(request), site_id, now_of(request), decided_too))


@router.post(
    "/sites/{site_id}/review/{number}", dependencies=HEAVY, **gives("jobs.intake.review.Step")
)
def decide_step(
    request: Request, _viewer: Changer, site_id: str, number: Number, body: StepDecision
) -> Response:
    """As `review accept` and `review reject`."""
    from monitor.jobs.intake import review

    accept = body.verdict == "accept"
    return answer(review.decide_step(store_of(request), site_id, number, accept, now_of(request)))
