"""What `reconcile` and `cases` both print."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from monitor.cli.show import print_table, say

if TYPE_CHECKING:
    from monitor.jobs.credits.cases import CauseTotal, CurrencyTotal
    from monitor.reconciliation.figures import Kind


def print_totals(causes: Sequence["CauseTotal"], totals: Sequence["CurrencyTotal"] = ()) -> None:
    named: list[tuple[str, CauseTotal | CurrencyTotal]] = [
        *((each.cause, each) for each in causes),
        *(("all", each) for each in totals),
    ]
    rows = [
        [t.currency, name, t.count, t.owed_to_households, t.owed_to_utility] for name, t in named
    ]
    if rows:
        header = ["", "Cause", "Count", "Owed to households", "Owed to the utility"]
        print_table(header, sorted(rows, key=lambda row: str(row[0])))


def say_counts(title: str, counts: Mapping["Kind", int]) -> None:
    if told := [f"{kind.replace('_', ' ')} {count:,}" for kind, count in counts.items() if count]:
        say(f"{title}: {', '.join(told)}.")
