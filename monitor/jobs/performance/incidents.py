"""Listing and acknowledging incidents."""

from datetime import datetime

from monitor.jobs.batches import Track
from monitor.jobs.performance.assess import assess_due
from monitor.model.calendar import epoch_ms
from monitor.model.errors import InputError
from monitor.model.incident import Incident
from monitor.store.database import Store
from monitor.store.incidents import find_incident, read_incidents, set_acknowledged
from monitor.store.sites import load_site

MAX_NOTE_CHARACTERS = 1_000


def list_incidents(
    store: Store,
    now: datetime,
    site_id: str | None = None,
    only_open: bool = True,
    track: Track = iter,
) -> list[Incident]:
    """Oldest first, after assessing whatever is due."""
    if site_id is not None:
        with store.reading() as connection:
            load_site(connection, site_id)
    assess_due(store, now, None if site_id is None else [site_id], track=track)
    with store.reading() as connection:
        return read_incidents(connection, site_id, only_open)


def acknowledge(
    store: Store, incident_id: int, now: datetime, note: str | None = None, undo: bool = False
) -> Incident:
    """It stays open and keeps counting its loss, but is announced to nobody new."""
    if note is not None and (len(note) > MAX_NOTE_CHARACTERS or not note.isprintable()):
        raise InputError(
            f"Write the note on one line, in {MAX_NOTE_CHARACTERS:,} characters or less."
        )
    with store.writing() as connection:
        if find_incident(connection, incident_id) is None:
            raise InputError(
                f"There is no incident {incident_id}. `sunledger incidents list --all` shows them."
            )
        set_acknowledged(
            connection, incident_id, *((None, None) if undo else (epoch_ms(now), note))
        )
        incident = find_incident(connection, incident_id)
    assert incident is not None
    return incident
