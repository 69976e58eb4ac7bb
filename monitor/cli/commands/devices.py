"""`sunledger devices`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.show import AsJson, now, open_store, print_json, print_table, say, with_progress

if TYPE_CHECKING:
    from monitor.jobs.intake.device_report import DeviceReport, DeviceState

app = typer.Typer()

_PAYLOAD_SHOWN = 60


@app.command()
def devices(
    site: Annotated[str | None, typer.Argument(metavar="[SITE]", help="Default: all.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show each device's last reading, and what was rejected and why."""
    from monitor.jobs.intake.device_report import report_devices

    report = report_devices(open_store(), site, now(), with_progress)
    if as_json:
        print_json(report)
        return
    states = [(each.site, device) for each in report.sites for device in each.devices]
    if states:
        print_table(
            ("Site", "Device", "Profile", "Online", "Series", "Value", "Unit", "Time"),
            (row for site_id, device in states for row in _reading_rows(site_id, device)),
        )
    else:
        say("No devices yet. `sunledger init` sets one up, and `sunledger discover` finds them.")
    if rejected := list(_rejection_rows(report)):
        header = ("From", "Outcome", "Count", "Last", "Topic", "Payload", "Reason")
        print_table(header, rejected, title="\nRejected messages")
    alerts = [f"{site_id}/{each.id}: {alert}" for site_id, each in states for alert in each.alerts]
    alerts += [
        f"{site_id}/{each.id}: Doubtful steps in its counters: {each.steps_to_review}. "
        f"See `sunledger review list {site_id}`."
        for site_id, each in states
        if each.steps_to_review
    ]
    if alerts:
        say("\n" + "\n".join(alerts))


def _reading_rows(site_id: str, device: "DeviceState") -> Iterator[tuple[object, ...]]:
    lead: tuple[object, ...] = (site_id, device.id, device.profile, device.online)
    if not device.readings:
        yield (*lead, None, None, None, None)
    for reading in device.readings:
        panel = reading.panel_input and f"input {reading.panel_input}"
        words = (reading.channel, reading.kind, reading.part, reading.tariff_register, panel)
        value = (reading.energy_kwh, "kWh") if reading.power_w is None else (reading.power_w, "W")
        yield (*lead, " ".join(filter(None, words)), *value, reading.time)
        lead = ("",) * len(lead)


def _rejection_rows(report: "DeviceReport") -> Iterator[tuple[object, ...]]:
    groups = [("unknown", report.rejected)]
    for site in report.sites:
        groups.append((site.site, site.rejected))
        groups += [(f"{site.site}/{device.id}", device.rejected) for device in site.devices]
    for sender, rejected in groups:
        for each in rejected:
            payload = each.payload[:_PAYLOAD_SHOWN]
            yield sender, each.outcome, each.count, each.time, each.topic, payload, each.reason
