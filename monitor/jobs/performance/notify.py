"""Telling people of incidents, through Apprise. Nothing is sent until a target is added."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from monitor.model.calendar import epoch_ms
from monitor.model.errors import InputError
from monitor.model.incident import Incident
from monitor.store import notices
from monitor.store.database import Store
from monitor.store.notices import News, Target
from monitor.store.sites import load_site

log = logging.getLogger(__name__)

MAX_URL_CHARACTERS = 2_000
# Data older than this is history, and wakes nobody.
_NEWS_DAYS = 7
_MOST_LISTED = 15
_FIRST_RETRY, _SLOWEST_RETRY = timedelta(minutes=5), timedelta(hours=6)


@dataclass(frozen=True, slots=True)
class TargetView:
    id: int
    # The service alone: the rest of an Apprise URL is often a secret.
    service: str
    # None for every site.
    site: str | None
    # Since the last success.
    failures: int


@dataclass(frozen=True, slots=True)
class Delivery:
    """Target ids."""

    sent: tuple[int, ...] = ()
    failed: tuple[int, ...] = ()


def add_target(store: Store, url: str, site_id: str | None = None) -> TargetView:
    from apprise import Apprise

    url = url.strip()
    if len(url) > MAX_URL_CHARACTERS or not url.isprintable() or not Apprise.instantiate(url):
        raise InputError(
            "That is not a URL that Apprise can send to. Write it like ntfys://ntfy.sh/my-topic or "
            "mailtos://user:password@example.com, in quotes."
        )
    with store.writing() as connection:
        if site_id is not None:
            load_site(connection, site_id)
        if not any((t.url, t.site_id) == (url, site_id) for t in notices.read_targets(connection)):
            notices.insert_target(connection, url, site_id)
        targets = notices.read_targets(connection)
    return next(_view(t) for t in targets if (t.url, t.site_id) == (url, site_id))


def list_targets(store: Store) -> list[TargetView]:
    with store.reading() as connection:
        return [_view(target) for target in notices.read_targets(connection)]


def remove_target(store: Store, target_id: int) -> TargetView:
    target = _find_target(store, target_id)
    with store.writing() as connection:
        notices.delete_target(connection, target.id)
    return _view(target)


def send_trial(store: Store, target_id: int) -> Delivery:
    body = "This is a test. News of incidents will arrive here."
    return _deliver([_find_target(store, target_id)], "Sunledger", body)


def send_site_message(store: Store, site_id: str, title: str, body: str) -> Delivery:
    """Plain text to every target that hears of this site. The caller decides on retries."""
    with store.reading() as connection:
        targets = [t for t in notices.read_targets(connection) if t.site_id in (None, site_id)]
    return _deliver(list({target.url: target for target in targets}.values()), title, body)


def send_notifications(store: Store, now: datetime) -> Delivery:
    """One message to each target that has news: incidents that opened, and that ended."""
    # The service and a command must not both send the same news.
    with store.only_one("notify") as alone:
        if not alone:
            return Delivery()
        with store.reading() as connection:
            targets = notices.read_targets(connection)
        due = [target for target in targets if target.retry_ms <= epoch_ms(now)]
        outcomes = {target.id: _tell(store, target, now) for target in due}
    return Delivery(*(tuple(k for k, v in outcomes.items() if v is ok) for ok in (True, False)))


def _tell(store: Store, target: Target, now: datetime) -> bool | None:
    """Whether the news was delivered; None if there is none."""
    with store.reading() as connection:
        news = notices.read_news(connection, target, now.date() - timedelta(days=_NEWS_DAYS))
    if not any(news):
        return None
    delivered = bool(_deliver([target], *_message(news)).sent)
    with store.writing() as connection:
        if not any(each.id == target.id for each in notices.read_targets(connection)):
            return delivered
        if delivered:
            notices.record_told(connection, target.id, news.opened, ended=False)
            notices.record_told(connection, target.id, news.ended + news.withdrawn, ended=True)
            notices.set_failures(connection, target.id, 0, 0)
        else:
            wait = min(_FIRST_RETRY * 2 ** min(target.failures, 10), _SLOWEST_RETRY)
            notices.set_failures(connection, target.id, target.failures + 1, epoch_ms(now + wait))
    return delivered


def _message(news: News) -> tuple[str, str]:
    """Title and body, the costliest first."""
    opened = sorted(news.opened, key=lambda each: -(each.losing_kwh_per_day or 0))
    lines = [f"{_name(each)} since {each.start}.{_loss(each)} {each.evidence}" for each in opened]
    lines += [
        f"Recovered: {_name(each)}, {each.start} to {each.end}.{_loss(each)}" for each in news.ended
    ]
    lines += [f"Withdrawn in the light of later data: {_name(each)}." for each in news.withdrawn]
    if len(lines) > _MOST_LISTED:
        lines[_MOST_LISTED:] = [f"And {len(lines) - _MOST_LISTED} more: see `sunledger fleet`."]
    counts = zip(map(len, news), ("new", "recovered", "withdrawn"), strict=True)
    summary = ", ".join(f"{count} {word}" for count, word in counts if count)
    return f"Sunledger incidents: {summary}", "\n".join(lines)


def _name(incident: Incident) -> str:
    subject = f" ({incident.subject})" if incident.subject else ""
    return f"{incident.kind.words} at {incident.site}{subject}"


def _loss(incident: Incident) -> str:
    if not incident.lost_kwh:
        return ""
    money = "" if incident.lost_money is None else f", {incident.lost_money:,f} {incident.currency}"
    return f" Lost: {incident.lost_kwh:,.1f} kWh{money}."


def _deliver(targets: Sequence[Target], title: str, body: str) -> Delivery:
    from apprise import Apprise, LogCapture, NotifyFormat

    sent: list[int] = []
    failed: list[int] = []
    for target in targets:
        sender = Apprise()
        sender.add(Apprise.instantiate(target.url) or [])
        with LogCapture() as said:  # type: ignore[no-untyped-call]
            # Declared as text, so that Apprise escapes it for a service that takes HTML.
            if sender.notify(body, title, body_format=NotifyFormat.TEXT):
                sent.append(target.id)
            else:
                failed.append(target.id)
                service, reason = _view(target).service, _reason(said.getvalue())
                log.warning("Target %s (%s) did not take a message: %s", target.id, service, reason)
    return Delivery(tuple(sent), tuple(failed))


def _reason(apprise_log: str) -> str:
    """In our own words, since Apprise's quote parts of the URL."""
    if status := re.search(r"\berror=([1-5][0-9]{2})\b", apprise_log):
        return f"it answered with HTTP status {status[1]}"
    return "no connection" if "connection error" in apprise_log.lower() else "it was refused"


def _find_target(store: Store, target_id: int) -> Target:
    with store.reading() as connection:
        for target in notices.read_targets(connection):
            if target.id == target_id:
                return target
    raise InputError(f"There is no target {target_id}. `sunledger notify list` shows them.")


def _view(target: Target) -> TargetView:
    return TargetView(target.id, target.url.partition("://")[0], target.site_id, target.failures)
