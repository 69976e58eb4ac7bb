"""Tariffs and their prices."""

from dataclasses import dataclass

from fastapi import HTTPException, Request, Response, UploadFile

from monitor.model.documents import MAX_DOCUMENT_BYTES, decode_text
from monitor.web.access import Viewer, note_change, store_of
from monitor.web.api.shared import (
    HEAVY,
    Adder,
    Paging,
    SignedIn,
    answer,
    gives,
    new_router,
    uploaded,
)

router = new_router("tariffs")


@dataclass(frozen=True)
class TariffFile:
    id: str
    text: str


@router.get("/tariffs", **gives("jobs.setup.tariffs.TariffSummary", many=True))
def list_tariffs(request: Request, viewer: SignedIn, paging: Paging) -> Response:
    """The shared tariffs, your own, and those of your sites. As `tariff list`."""
    from monitor.jobs.access.tenants import tariffs_for

    return paging.of(tariffs_for(store_of(request), viewer))


@router.post("/tariffs", dependencies=HEAVY, **gives("jobs.setup.tariffs.AddedTariff", many=True))
def add_tariff(request: Request, viewer: Adder, file: UploadFile) -> Response:
    """Add a tariff from its TOML file, or correct one of your own. As `tariff add`."""
    from monitor.jobs.access.tenants import save_tariff

    name, data = uploaded(file, MAX_DOCUMENT_BYTES)
    added = save_tariff(store_of(request), viewer, decode_text(data, name), name)
    note_change(request, f"{added.id}, {added.status}")
    return answer([added])


@router.get("/tariffs/{tariff_id}", **gives("web.api.tariffs.TariffFile"))
def show_tariff(request: Request, viewer: SignedIn, tariff_id: str) -> Response:
    """A tariff's file. As `tariff show`."""
    from monitor.jobs.setup.tariffs import tariff_text

    _check_visible(request, viewer, tariff_id)
    return answer(TariffFile(tariff_id, tariff_text(store_of(request), tariff_id)))


@router.post(
    "/tariffs/{tariff_id}/prices/{series}",
    dependencies=HEAVY,
    **gives("jobs.setup.tariffs.LoadedPrices"),
)
def load_prices(
    request: Request,
    viewer: Adder,
    tariff_id: str,
    series: str,
    file: UploadFile,
    replace: bool = False,
) -> Response:
    """Load a price series from CSV or xlsx. As `tariff prices`."""
    from monitor.jobs.access import tenants
    from monitor.jobs.setup import tariffs
    from monitor.sources.price_files import MAX_PRICE_FILE_BYTES, price_csv

    _check_visible(request, viewer, tariff_id)
    with store_of(request).reading() as connection:
        if not tenants.may_change_tariff(connection, viewer, tariff_id):
            raise HTTPException(403, "This tariff is not yours alone. Copy it, or ask an admin.")
    name, data = uploaded(file, MAX_PRICE_FILE_BYTES)
    text = price_csv(data, name)
    return answer(tariffs.load_prices(store_of(request), tariff_id, series, text, name, replace))


def _check_visible(request: Request, viewer: Viewer, tariff_id: str) -> None:
    from monitor.jobs.access.tenants import visible_tariff_ids

    with store_of(request).reading() as connection:
        if tariff_id not in visible_tariff_ids(connection, viewer):
            raise HTTPException(404, "There is no such tariff.")
