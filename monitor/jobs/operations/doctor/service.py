"""The broker, the service's processes, and its scheduled jobs."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, timedelta

from monitor.jobs.operations.doctor.devices import Fleet
from monitor.jobs.operations.doctor.findings import (
    Finding,
    Outcome,
    Status,
    counted,
    duration,
    looked_at,
    not_checked,
    quoted,
    when,
)
from monitor.model.errors import InputError, first_few
from monitor.model.share import Share
from monitor.sources.broker_address import PASSWORD_VARIABLE, BrokerAddress
from monitor.sources.broker_login import LoginRefusedError, try_login
from monitor.store.database import Store
from monitor.store.job_runs import JobRun, read_job_runs
from monitor.store.processes import Process, latest_ingest, read_processes, unserved_shares

_WITHOUT = {
    "ingest": "no reading is stored",
    "scheduler": "nothing is metered, settled or notified",
    "web": "there are no pages and no API",
}
_FAILING_AFTER = timedelta(hours=1)
_STALLED_AFTER = timedelta(hours=3)
# No job is this rare, so it has been turned off.
_RETIRED_AFTER = timedelta(days=2)


def check_broker(address: BrokerAddress, cure: str = "") -> Outcome:
    try:
        try_login(address)
    except LoginRefusedError as error:
        fault = f"It refused the login: {quoted(error)}"
        cure = (
            cure
            or f"Give the user as in mqtt://user@host, and its password in {PASSWORD_VARIABLE}."
        )
    except OSError as error:
        fault = f"It cannot be used: {quoted(error.strerror or error)}"
        cure = cure or "Check that it runs, the address, and for mqtts:// the --ca-file."
    else:
        return looked_at(f"Logged in at {address}.")
    return looked_at("The login failed.", [Finding(f"The broker at {address}", fault, cure)])


def check_built_in_broker(
    store: Store, find: Callable[[Store], BrokerAddress], now: datetime
) -> Outcome:
    """An address that is only in the store is not contacted: the user must give it."""
    cure = f"Restart `sunledger serve`. The broker's log is in {store.home / 'broker'}."
    try:
        return check_broker(find(store), cure)
    except InputError:
        with store.reading() as connection:
            latest, processes = latest_ingest(connection), read_processes(connection)
    if latest and not latest.built_in_broker:
        return not_checked(f"Ingest uses {latest.broker}. Give --broker URL to try a login there.")
    if latest is None or latest not in processes or not latest.is_alive(now):
        return not_checked("The built-in broker is not running, and no --broker was given.")
    fault = f"It should be running beside {_name(latest)}, but is not running from this folder."
    cure = "Start `sunledger serve`. If it runs in a container, run `doctor` in that container."
    return looked_at("It was not found.", [Finding("The built-in broker", fault, cure)])


def check_service(store: Store, fleet: Fleet, now: datetime) -> Outcome:
    with store.reading() as connection:
        processes, unserved = read_processes(connection), unserved_shares(connection, now)
    if living := [each for each in processes if each.is_alive(now)]:
        findings = _lacks(living, unserved, bool(fleet.devices))
        return looked_at(f"Running: {_some_processes(living)}.", findings)
    if not processes and not any(fleet.devices.values()):
        return not_checked("It is not running, and no device has ever reported.")
    fault = "It is not running, so no reading is stored and no job runs."
    if processes:
        fault += f" It was last heard of at {when(max(p.last_heartbeat for p in processes))}."
    cure = "Start `sunledger serve`. If it should be running, its log says why it ended."
    return looked_at("Nothing is running.", [Finding("The service", fault, cure)])


def _lacks(
    living: Sequence[Process], unserved: list[Share], has_devices: bool
) -> Iterator[Finding]:
    roles = {role for each in living for role in each.roles}
    for role, result in _WITHOUT.items():
        if role not in roles:
            needed = role == "scheduler" or (role == "ingest" and has_devices)
            yield Finding(
                f"The {role} role",
                f"No process runs it, so {result}.",
                f"Start `sunledger serve --role {role}`.",
                Status.PROBLEM if needed else Status.WARNING,
            )
    for share in unserved if "ingest" in roles else ():
        yield Finding(
            f"Ingest share {share}",
            "No process takes it, so its sites' readings wait at the broker.",
            f"Start `sunledger serve --role ingest --share {share} --broker URL`.",
        )
    for each in living:
        if each.problem:
            fault = f"It reports: {quoted(each.problem)}"
            yield Finding(f"The process {_name(each)}", fault, "Mend that; its log has more.")
    if len(versions := sorted({each.version for each in living})) > 1:
        fault = f"Its processes run different versions: {', '.join(versions)}."
        yield Finding("The service", fault, "Upgrade and restart them all.", Status.WARNING)


def check_jobs(store: Store, now: datetime) -> Outcome:
    with store.reading() as connection:
        runs, processes = read_job_runs(connection), read_processes(connection)
    starts = [p.started for p in processes if "scheduler" in p.roles and p.is_alive(now)]
    if not starts:
        return not_checked("No scheduler is running.")
    current = [run for run in runs if now - run.last_start < _RETIRED_AFTER]
    findings = [_failing(run, now) for run in current if _failed(run)]
    last_start = max([min(starts), *(run.last_start for run in runs)])
    if now - last_start > _STALLED_AFTER:
        fault = f"It has started no job for {duration(now - last_start)}."
        if unfinished := ", ".join(f"'{run.job}'" for run in runs if not run.ended):
            fault += f" Unfinished: {unfinished}."
        cure = "Read its log, and restart it: no finished work is lost."
        findings.append(Finding("The scheduler", fault, cure))
    return looked_at(f"The last runs of {counted(len(current), 'scheduled job')}.", findings)


def _failed(run: JobRun) -> bool:
    return run.ended and run.last_success != run.last_start


def _failing(run: JobRun, now: datetime) -> Finding:
    success = run.last_success
    return Finding(
        f"Job '{run.job}'",
        f"It has not succeeded since {when(success)}." if success else "It has never succeeded.",
        "See the check 'failures', and the scheduler's log.",
        Status.WARNING if success and now - success < _FAILING_AFTER else Status.PROBLEM,
    )


def _name(process: Process) -> str:
    return f"'{' '.join(process.roles)}' on {process.host}:{process.http_port}"


def _some_processes(processes: Sequence[Process]) -> str:
    return first_few(list(map(_name, processes)), 4)
