"""`sunledger energy`."""

import typer

from monitor.cli.show import AsJson, SiteId, now, open_store, print_json, print_table, say

app = typer.Typer()

_ALWAYS_SHOWN = ("generation", "import", "export", "consumption")
_SHOWN_IF_KNOWN = ("battery_charge", "battery_discharge", "controlled_load")


@app.command()
def energy(site: SiteId, as_json: AsJson = False) -> None:
    """Show the energy that a site's sources reported, month by month."""
    from monitor.jobs.usage.energy import report_energy

    report = report_energy(open_store(), site, now())
    if as_json:
        print_json(report)
        return

    def kwh(totals: object, channel: str) -> object:
        return getattr(totals, f"{channel}_kwh")

    if report.periods:
        shown = [*_ALWAYS_SHOWN, *(c for c in _SHOWN_IF_KNOWN if kwh(report.totals, c) is not None)]
        rows = [
            [month.period, *(kwh(month, name) for name in shown), f"{month.known_share:.0%}"]
            for month in report.periods
        ]
        rows.append(["Total", *(kwh(report.totals, name) for name in shown), ""])
        titles = [f"{name.replace('_', ' ').capitalize()} kWh" for name in shown]
        print_table(["Month", *titles, "Known"], rows)
    else:
        say(f"No energy yet for '{report.site}'. Connect a device, or use `sunledger import`.")
    if report.steps_to_review:
        say(f"Doubtful steps: {report.steps_to_review}. See `sunledger review list {report.site}`.")
