"""What a check gives."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from enum import StrEnum

from monitor.model.calendar import instant_of
from monitor.model.errors import first_few

MOST_FINDINGS = 10
_MOST_NAMED = 3
_LONGEST_QUOTE = 300


class Status(StrEnum):
    OK = "ok"
    NOT_CHECKED = "not_checked"
    # Worth a look, but it can be a normal state, and so it does not change the exit code.
    WARNING = "warning"
    PROBLEM = "problem"


@dataclass(frozen=True)
class Finding:
    place: str
    fault: str
    cure: str
    severity: Status = Status.PROBLEM


@dataclass(frozen=True)
class Outcome:
    status: Status
    summary: str
    # The first few, problems before warnings.
    findings: tuple[Finding, ...] = ()
    finding_count: int = 0


def looked_at(summary: str, findings: Iterable[Finding] = ()) -> Outcome:
    found = sorted(findings, key=lambda each: each.severity is not Status.PROBLEM)
    status = found[0].severity if found else Status.OK
    return Outcome(status, summary, tuple(found[:MOST_FINDINGS]), len(found))


def not_checked(reason: str) -> Outcome:
    return Outcome(Status.NOT_CHECKED, reason)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some_sites(site_ids: Sequence[str]) -> str:
    named = first_few([f"'{each}'" for each in site_ids], _MOST_NAMED)
    return f"{'site' if len(site_ids) == 1 else 'sites'} {named}"


def when(time: datetime | int) -> str:
    """A whole number is milliseconds since 1970."""
    instant = instant_of(time) if isinstance(time, int) else time
    return f"{instant.astimezone(UTC):%Y-%m-%d %H:%M} UTC"


def duration(span: timedelta) -> str:
    seconds = abs(span.total_seconds())
    for unit, length_s in (("day", 86_400), ("hour", 3_600), ("minute", 60)):
        if seconds >= 2 * length_s:
            return counted(round(seconds / length_s), unit)
    return counted(round(seconds), "second")


def quoted(text: object) -> str:
    """Somebody else's message as one short sentence."""
    return " ".join(str(text).split())[:_LONGEST_QUOTE].rstrip(".") + "."
