"""Each site's series, from what jobs have stored. Unknown is an absent series."""

import json
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import cache

from sqlalchemy import Connection

from monitor.finance.timeline import NEVER
from monitor.model.calendar import epoch_ms
from monitor.model.money import from_minor
from monitor.store.snapshots import count_open_incidents, read_live, read_totals, undecided_cases
from monitor.store.standings import read_standings

_JOULES_PER_KWH = 3_600_000
# A snapshot that has waited longer for its turn says nothing of now.
_POWER_KEEPS_MS = 20 * 60_000
_CHANNELS = {
    "generation": "generated",
    "import": "taken from the grid",
    "export": "sent to the grid",
    "consumption": "used",
}
# All are gauges: even energy falls when a reading is corrected or an import is undone.
MEANINGS = {
    **{f"{name}_joules": f"All reported energy {words}." for name, words in _CHANNELS.items()},
    **{f"{name}_watts": f"Power being {words}." for name, words in _CHANNELS.items()},
    "last_reading_timestamp_seconds": "The time of the latest reading from any device.",
    "performance_index_ratio": "The last year's generation over the baseline.",
    "degradation_ratio": "The measured change of output in a year. A loss is negative.",
    "open_incidents": "Incidents that have not ended.",
    "investment": "What the system cost, less subsidies.",
    "realised": "Settled savings less running costs.",
    "promised_to_date": "What was promised for the settled periods.",
    "payback_ratio": "The share of the investment repaid.",
    "promised_payback_timestamp_seconds": "The middle of the promised month. Never is +Inf.",
    "forecast_payback_timestamp_seconds": "The middle of the forecast month. Never is +Inf.",
    "open_cases": "Cases that are open or disputed.",
    "unreconciled_credit": "The utility's export credit minus ours, in those cases.",
}

# The metric, its site, any further label, and the value.
Sample = tuple[str, str, str, float | str]


def render_sites(connection: Connection, now: datetime) -> bytes:
    """Not through prometheus_client, which needs seconds for a large fleet.

    Ids and currency codes hold nothing that would need escaping.
    """
    lines = defaultdict(list)
    for samples in (_money(connection), _totals(connection), _live(connection, now)):
        for name, site_id, label, value in samples:
            lines[name].append(f'sunledger_{name}{{{label}site="{site_id}"}} {value}\n')
    return "".join(
        f"# HELP sunledger_{name} {meaning}\n# TYPE sunledger_{name} gauge\n{''.join(lines[name])}"
        for name, meaning in MEANINGS.items()
    ).encode()


def _money(connection: Connection) -> Iterator[Sample]:
    cases = undecided_cases(connection)
    for each in read_standings(connection):
        currency = f'currency="{each.currency}",'
        for name in ("investment", "realised", "promised_to_date"):
            yield name, each.site, currency, float(getattr(each, name))
        if (share := each.share_repaid) is not None:
            yield "payback_ratio", each.site, "", share
        if each.site in cases:
            count, minor = cases[each.site]
            yield "open_cases", each.site, "", count
            yield (
                "unreconciled_credit",
                each.site,
                currency,
                float(from_minor(minor, each.currency)),
            )


def _totals(connection: Connection) -> Iterator[Sample]:
    for site_id, count in count_open_incidents(connection).items():
        yield "open_incidents", site_id, "", count
    for site_id, document in read_totals(connection).items():
        for name, value in json.loads(document).items():
            if name.endswith("_kwh"):
                yield f"{name[:-4]}_joules", site_id, "", round(value * _JOULES_PER_KWH)
            elif name == "performance_index":
                yield "performance_index_ratio", site_id, "", value
            elif name == "measured_percent_per_year":
                yield "degradation_ratio", site_id, "", round(value / 100, 6)
            elif name == "promised_month":
                yield "promised_payback_timestamp_seconds", site_id, "", _middle_s(value)
            else:
                label = f'estimate="{name}",'
                yield "forecast_payback_timestamp_seconds", site_id, label, _middle_s(value)


def _live(connection: Connection, now: datetime) -> Iterator[Sample]:
    now_ms = epoch_ms(now)
    for site_id, made_ms, last_reading_ms, document in read_live(connection):
        if last_reading_ms is not None:
            yield "last_reading_timestamp_seconds", site_id, "", last_reading_ms / 1000
        if abs(now_ms - made_ms) <= _POWER_KEEPS_MS:
            for channel, watts in json.loads(document).items():
                yield f"{channel}_watts", site_id, "", watts


@cache
def _middle_s(month: str) -> float | str:
    """The 15th, which lies in the same month in every time zone."""
    if month == NEVER:
        return "+Inf"
    return datetime.fromisoformat(f"{month}-15").replace(tzinfo=UTC).timestamp()
