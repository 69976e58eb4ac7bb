"""The record of which processes serve this store."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import Connection, Select, delete, select, update

from monitor.model.calendar import epoch_ms, instant_of
from monitor.model.share import Share, shares_of
from monitor.store.dialects import upsert
from monitor.store.tables.processes import processes

# Rare, since each is a write to what may be an SD card. A new problem is recorded sooner.
HEARTBEAT_EVERY = timedelta(minutes=5)
SILENT_AFTER = 2 * HEARTBEAT_EVERY + timedelta(minutes=1)
_FORGOTTEN_AFTER = timedelta(days=7)


@dataclass(frozen=True)
class Process:
    host: str
    http_port: int
    # Of "ingest", "scheduler" and "web".
    roles: tuple[str, ...]
    # These two are None without the ingest role. The address holds no login.
    share: Share | None
    broker: str | None
    built_in_broker: bool
    version: str
    started: datetime
    last_heartbeat: datetime
    problem: str | None

    def is_alive(self, now: datetime) -> bool:
        return now - self.last_heartbeat < SILENT_AFTER


def read_processes(connection: Connection) -> list[Process]:
    """Those that run, and those that were killed and not replaced: see `is_alive`."""
    query = select(processes).filter_by(stopped=False)
    return _read(connection, query.order_by(processes.c.host, processes.c.http_port))


def latest_ingest(connection: Connection) -> Process | None:
    """The one that started last, even if it has stopped."""
    query = select(processes).where(processes.c.share.is_not(None))
    found = _read(connection, query.order_by(processes.c.started_ms.desc()).limit(1))
    return found[0] if found else None


def unserved_shares(connection: Connection, now: datetime) -> list[Share]:
    """The shares that no living process takes, or stands by for."""
    latest = latest_ingest(connection)
    served = {each.share for each in read_processes(connection) if each.is_alive(now)}
    count = latest.share.of if latest and latest.share else 0
    return [share for share in shares_of(count) if share not in served]


def save_process(connection: Connection, process: Process) -> None:
    """It also forgets the processes that this one replaces, and those long gone."""
    now, roles = process.last_heartbeat, " ".join(process.roles)
    share = str(process.share) if process.share else None
    heard_ms = processes.c.heartbeat_ms
    gone = processes.c.stopped | (heard_ms < epoch_ms(now - SILENT_AFTER))
    replaced = (processes.c.roles == roles) & (processes.c.share == share)
    if process.share:
        replaced |= processes.c.share.not_like(f"%/{process.share.of}")
    long_gone = heard_ms < epoch_ms(now - _FORGOTTEN_AFTER)
    connection.execute(delete(processes).where((gone & replaced) | long_gone))
    values = {
        "roles": roles,
        "share": share,
        "broker": process.broker,
        "built_in_broker": process.built_in_broker,
        "version": process.version,
        "started_ms": epoch_ms(process.started),
        "heartbeat_ms": epoch_ms(now),
        "problem": process.problem,
        "stopped": False,
    }
    key = {"host": process.host, "http_port": process.http_port}
    insert = upsert(connection, processes).values(key | values)
    connection.execute(insert.on_conflict_do_update(index_elements=list(key), set_=values))


def mark_stopped(connection: Connection, process: Process) -> None:
    own = update(processes).filter_by(host=process.host, http_port=process.http_port)
    connection.execute(own.values(stopped=True))


def _read(connection: Connection, query: Select[*tuple[object, ...]]) -> list[Process]:
    return [
        Process(
            row["host"],
            row["http_port"],
            tuple(row["roles"].split()),
            Share.parse(row["share"]) if row["share"] else None,
            row["broker"],
            row["built_in_broker"],
            row["version"],
            instant_of(row["started_ms"]),
            instant_of(row["heartbeat_ms"]),
            row["problem"],
        )
        for row in connection.execute(query).mappings()
    ]
