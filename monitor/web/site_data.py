"""A site's export as a download, for the pages and the API."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack

from fastapi import Request, Response
from fastapi.responses import StreamingResponse

from monitor.web.access import now_of, store_of

ZIP = "application/zip"
_PART_BYTES = 1024**2


def export_response(request: Request, site_id: str) -> Response:
    """Made whole first, so that a slow download keeps no transaction open."""
    from monitor.jobs.operations.export_site import write_export

    store = store_of(request)
    with ExitStack() as stack:
        # Not in /tmp, which may be memory.
        file = stack.enter_context(tempfile.TemporaryFile(dir=store.home))
        write_export(store, site_id, file, now_of(request))
        size_bytes, closing = file.tell(), stack.pop_all()

    def parts() -> Iterator[bytes]:
        with closing:
            file.seek(0)
            yield from iter(lambda: file.read(_PART_BYTES), b"")

    headers = {
        "Content-Disposition": f'attachment; filename="{site_id}.zip"',
        "Content-Length": str(size_bytes),
    }
    return StreamingResponse(parts(), media_type=ZIP, headers=headers)
