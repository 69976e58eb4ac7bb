"""Uploading history: a preview first, the importer's questions, and undoing."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

from fastapi import APIRouter, Response

from monitor.model.errors import InputError
from monitor.web.access import Permission, note_change
from monitor.web.pages.visit import Changing, Viewing, Visit, or_show, visiting
from monitor.web.wording import CHANNELS, QUESTIONS, asked_in

if TYPE_CHECKING:
    from monitor.jobs.intake.held_uploads import Files
    from monitor.jobs.intake.import_files import ImportSummary

router = APIRouter(prefix="/sites/{site_id}/history")

_UNITS = {"Wh": "Wh", "kWh": "kWh", "MWh": "MWh", "W": "W, average", "kW": "kW, average"}
_HOLDS = {name: f"{label} ({name})" for name, label in CHANNELS.items()}
_CHOICES = {
    "channel": _HOLDS,
    "unit": _UNITS,
    "values": {
        "interval": "The energy of its own row (interval)",
        "counter": "A running total (counter)",
        "daily-counter": "A total since midnight (daily-counter)",
    },
    "date_order": {
        "dmy": "Day, month, year (dmy)",
        "mdy": "Month, day, year (mdy)",
        "ymd": "Year, month, day (ymd)",
    },
    "decimal": {"point": "Point, as in 1.5", "comma": "Comma, as in 1,5"},
    "stamps": {"start": "The start of its row", "end": "The end of its row"},
}
_MOST_COLUMNS = 50


@router.get("")
def history(visit: Viewing) -> Response:
    from monitor.jobs.intake.import_files import list_imports

    return visit.page("site/history.html", imports=list_imports(visit.store, visit.site.id)[::-1])


@router.post("/preview")
@or_show(history)
def preview(visit: Annotated[Visit, visiting(Permission.CHANGE_SITE, recorded=False)]) -> Response:
    from monitor.jobs.intake.held_uploads import held, hold

    if ticket := visit.text("ticket"):
        files = held(visit.store, visit.site.id, ticket)
    else:
        files = visit.files()
        ticket = hold(visit.store, visit.site.id, files, visit.now)
    summaries: Sequence[ImportSummary] = ()
    problem = None
    try:
        summaries = _read(visit, files, dry_run=True)
    except InputError as error:
        problem = str(error).replace("The flags, ", "")
    asked, columns = asked_in(problem or "")
    said = [text for summary in summaries for text in (*summary.notes, *summary.warnings)]
    others = [
        *_columns(visit),
        *asked_in("\n".join(said))[1],
        *(name for summary in summaries for read in summary.channels for name in read.columns),
    ]
    return visit.page(
        "site/preview.html",
        ticket=ticket,
        summaries=summaries,
        problem=problem,
        asked=asked,
        asked_columns=columns,
        columns=list(dict.fromkeys([*columns, *others]))[:_MOST_COLUMNS],
        answered=_columns(visit),
        questions=QUESTIONS,
        choices=_CHOICES,
        holds=_HOLDS | {"ignore": "Leave it out (ignore)"},
    )


@router.post("")
@or_show(history)
def import_history(visit: Changing) -> Response:
    from monitor.jobs.catch_up import catch_up
    from monitor.jobs.intake.held_uploads import held, release

    files = held(visit.store, visit.site.id, visit.text("ticket"))
    _read(visit, files, dry_run=False)
    release(visit.store, visit.site.id)
    note_change(visit.request, ", ".join(name for name, _ in files))
    catch_up(visit.store, visit.site.id, visit.now)
    return visit.back(done="imported")


@router.post("/{number}/undo")
@or_show(history)
def undo(visit: Changing, number: int) -> Response:
    from monitor.jobs.catch_up import catch_up
    from monitor.jobs.intake.import_files import undo_import

    undo_import(visit.store, visit.site.id, number, visit.now)
    catch_up(visit.store, visit.site.id, visit.now)
    return visit.back("/history", "undone")


def _columns(visit: Visit) -> dict[str, tuple[str, str]]:
    """What each named column was said to hold, and in which unit."""
    return {
        name: (holds, visit.text(f"unit.{n}"))
        for n in range(_MOST_COLUMNS + 1)
        if (name := visit.text(f"column.{n}")) and (holds := visit.text(f"holds.{n}"))
    }


def _read(visit: Visit, files: "Files", dry_run: bool) -> list["ImportSummary"]:
    from monitor.jobs.intake.import_files import import_data
    from monitor.sources.files.layouts import layout_from_flags

    flags: dict[str, object] = {name: visit.text(name) or None for name in (*QUESTIONS, "utility")}
    flags["columns"] = {
        name: ":".join(filter(None, said)) for name, said in _columns(visit).items()
    }
    del flags["part"]
    layout, part = layout_from_flags(flags), visit.text("part")
    return import_data(visit.store, visit.site.id, files, visit.now, layout, part, dry_run)
