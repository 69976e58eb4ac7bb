"""`payback`."""

from typing import Annotated

import typer

from monitor.cli.bills import print_notes
from monitor.cli.show import AsJson, SiteId, now, open_store, print_json, print_table
from monitor.model.calendar import parse_day

app = typer.Typer()


@app.command()
def payback(
    site: SiteId,
    as_of: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="Use nothing from this day on.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """What the system has repaid, against what was promised."""
    from monitor.jobs.payback import report_payback

    report = report_payback(
        open_store(), site, now(), parse_day(as_of, "--as-of") if as_of else None
    )
    if as_json:
        print_json(report)
        return
    rows: list[list[object]] = [
        ["Investment", report.investment],
        ["Realised", report.realised],
        ["Promised for the same periods", report.promised_to_date],
        ["Share repaid", None if report.share_repaid is None else f"{report.share_repaid:.1%}"],
        ["Settled through", report.settled_through],
        ["Periods not settled", len(report.unsettled_periods)],
        ["Promised payback", report.promised_month],
    ]
    print_table([report.site, report.currency], rows)
    print_notes(report.assumptions)
