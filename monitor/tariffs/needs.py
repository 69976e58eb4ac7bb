"""Which billing quantities a period's lines need from the intervals."""

from collections.abc import Sequence
from dataclasses import dataclass

from monitor.tariffs.entries import Entry
from monitor.tariffs.lines import ALL_HOURS, METERED, NETTED, PEAK_KW
from monitor.tariffs.tariff import Tariff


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

    @classmethod
    def of(cls, tariff: Tariff, entries: Sequence[Entry]) -> "Needs":
        quantities, by_window, peaks = {"import_kwh"}, set(), set()
        entries = [entry for entry in entries if entry.applies]
        for entry in entries:
            line = entry.line
            for name in (line.quantity, *line.names_used()):
                metered = ("import_kwh", "export_kwh") if name in NETTED else (name,)
                quantities.update(quantity for quantity in metered if quantity in METERED)
                if name == line.quantity and line.windows != (ALL_HOURS,):
                    by_window.update(quantity for quantity in metered if quantity in METERED)
            if line.quantity == PEAK_KW:
                peaks.add(line.windows[0])
            if PEAK_KW in line.steps_times:
                peaks.add(ALL_HOURS)
        if tariff.file.metering.net_each_interval:
            quantities.add("export_kwh")
        lines = [entry.line for entry in entries]
        return cls(
            tuple(sorted(quantities)),  # type: ignore[arg-type]
            frozenset(by_window),  # type: ignore[arg-type]
            tuple(dict.fromkeys(line.windows for line in lines if len(line.windows) > 1)),
            tuple(sorted(peaks)),
            tuple(entry for entry in entries if entry.line.steps_per == "each_day"),
            tuple(entry for entry in entries if entry.series or entry.line.unless_negative),
        )
