"""Which billing quantities a period's lines need from the intervals."""

from collections.abc import Sequence
from dataclasses import dataclass

from monitor.tariffs.entries import Entry
from monitor.tariffs.lines import ALL_HOURS, ENERGY, METERED, NETTED, PEAK_KW
from monitor.tariffs.tariff import Tariff

_PRICED_BY = {
    "import_kwh": {"import_kwh", "net_import_kwh", "consumption_kwh"},
    "export_kwh": {"export_kwh", *NETTED},
    "controlled_load_kwh": {"controlled_load_kwh"},
}


@dataclass(frozen=True, slots=True)
class Needs:
    quantities: tuple[str, ...]
    # Those of them that are priced by window.
    by_window: frozenset[str]
    # Each set of windows that divides all the hours among its members.
    window_sets: tuple[tuple[str, ...], ...]
    peak_windows: tuple[str, ...]
    daily: tuple[Entry, ...]
    valued: tuple[Entry, ...]
    # What crosses the meter, and that no line puts a price on.
    unpriced: tuple[str, ...]

    @classmethod
    def of(cls, tariff: Tariff, entries: Sequence[Entry]) -> "Needs":
        entries = [entry for entry in entries if entry.applies]
        lines = [entry.line for entry in entries]
        timed = [line for line in lines if line.quantity in ENERGY and any(line.windows)]
        names = {name for line in lines for name in (line.quantity, *line.names_used())}
        names.add("net_import_kwh" if tariff.file.metering.net_each_interval else "import_kwh")
        peaks = {line.windows[0] for line in lines if line.quantity == PEAK_KW}
        peaks |= {ALL_HOURS} if any(PEAK_KW in line.steps_times for line in lines) else set()
        sets = [line.windows for line in timed]
        sets.append(tuple(sorted({line.window for line in timed if line.window})))
        return cls(
            _metered(names),
            frozenset(_metered({line.quantity for line in timed})),
            tuple(dict.fromkeys(windows for windows in sets if len(windows) > 1)),
            tuple(sorted(peaks)),
            tuple(entry for entry in entries if entry.line.steps_per == "each_day"),
            tuple(entry for entry in entries if entry.series or entry.line.unless_negative),
            tuple(q for q, by in _PRICED_BY.items() if all(e.quantity not in by for e in entries)),
        )


def _metered(names: set[str | None]) -> tuple[str, ...]:
    both_ways = ("import_kwh", "export_kwh") if names & set(NETTED) else ()
    return tuple(quantity for quantity in METERED if quantity in names or quantity in both_ways)
