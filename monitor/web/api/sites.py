"""Sites."""

from typing import Annotated

from fastapi import Depends, Request, Response, UploadFile

from monitor.model.documents import MAX_DOCUMENT_BYTES, decode_text
from monitor.store.sites import site_ids
from monitor.web.access import Permission, Viewer, actor_of, now_of, requires, save_site, store_of
from monitor.web.api.shared import (
    HEAVY,
    TOML,
    Adder,
    Body,
    Changer,
    MeterReader,
    Paging,
    Reader,
    Word,
    answer,
    gives,
    gives_file,
    new_router,
    uploaded,
)
from monitor.web.site_data import ZIP, export_response

router = new_router("sites")

# The job makes its own record, which does not name the site.
Eraser = Annotated[Viewer, Depends(requires(Permission.ERASE_SITE, recorded=False))]


class Erasure(Body):
    # The site's id once more.
    confirm: Word


@router.get("/sites", **gives("jobs.setup.sites.SiteSummary", many=True))
def list_sites(request: Request, viewer: MeterReader, paging: Paging) -> Response:
    """Your sites, by id. As `site list`."""
    from monitor.jobs.setup import sites

    with store_of(request).reading() as connection:
        ids = site_ids(connection) if viewer.site_ids is None else sorted(viewer.site_ids)
    return paging.answer(sites.list_sites(store_of(request), paging.cut(ids)), len(ids))


@router.post("/sites", dependencies=HEAVY, **gives("jobs.setup.sites.SiteChange", many=True))
def add_site(request: Request, _viewer: Adder, file: UploadFile) -> Response:
    """Add a site from its TOML file, and freeze its promise. As `site add`."""
    return _save(request, file, None)


@router.get("/sites/{site_id}", **gives("jobs.setup.sites.SiteSummary"))
def show_site(request: Request, _viewer: MeterReader, site_id: str) -> Response:
    """One row of `site list`."""
    from monitor.jobs.setup import sites

    return answer(sites.list_sites(store_of(request), [site_id])[0])


@router.put(
    "/sites/{site_id}", dependencies=HEAVY, **gives("jobs.setup.sites.SiteChange", many=True)
)
def update_site(request: Request, _viewer: Changer, site_id: str, file: UploadFile) -> Response:
    """Replace a site's file. Its promise stays as it was frozen."""
    return _save(request, file, site_id)


@router.get("/sites/{site_id}/file", **gives_file(TOML))
def show_site_file(request: Request, _viewer: Reader, site_id: str) -> Response:
    """The site as TOML. As `site show`."""
    from monitor.jobs.setup.sites import site_file

    return Response(site_file(store_of(request), site_id), media_type=TOML)


@router.post(
    "/sites/{site_id}/credentials", dependencies=HEAVY, **gives("service.credentials.Credentials")
)
def issue_credentials(request: Request, _viewer: Changer, site_id: str) -> Response:
    """A new login for the built-in broker. The earlier password stops working."""
    from monitor.service import credentials

    return answer(credentials.issue_credentials(store_of(request), site_id, now_of(request)))


@router.get("/sites/{site_id}/data.zip", dependencies=HEAVY, **gives_file(ZIP))
def export_site(request: Request, _viewer: Reader, site_id: str) -> Response:
    """Everything that is held of the site. As `site export`."""
    return export_response(request, site_id)


@router.post("/sites/{site_id}/erase", dependencies=HEAVY, **gives("jobs.operations.erase.Erased"))
def erase_site(request: Request, _viewer: Eraser, site_id: str, body: Erasure) -> Response:
    """Delete the site and all its data for good. `confirm` repeats its id. As `site erase`."""
    from monitor.jobs.operations import erase

    erase.check_confirmed(site_id, body.confirm)
    return answer(erase.erase_site(store_of(request), site_id, actor_of(request), now_of(request)))


def _save(request: Request, file: UploadFile, site_id: str | None) -> Response:
    name, data = uploaded(file, MAX_DOCUMENT_BYTES)
    return answer([save_site(request, decode_text(data, name), name, site_id)])
