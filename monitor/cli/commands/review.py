"""`sunledger review`."""

from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.show import AsJson, SiteId, now, open_store, print_json, print_table, say

if TYPE_CHECKING:
    from monitor.jobs.intake.by_hand import Entry

app = typer.Typer(
    name="review",
    help="Decide on a counter's doubtful steps, and enter readings and meter swaps.",
    no_args_is_help=True,
)

StepId = Annotated[int, typer.Argument(metavar="STEP", help="Its number in `review list`.")]
DeviceId = Annotated[str, typer.Argument(metavar="DEVICE", help="The device's id.")]
At = Annotated[str, typer.Option(help="The site's local time, such as 2026-06-15T14:30.")]
ChannelName = Annotated[str | None, typer.Option(help="Such as generation, import or export.")]
Part = Annotated[str | None, typer.Option(help="The inverter or phase, if there are several.")]
Register = Annotated[str | None, typer.Option(help="The tariff register, such as t1.")]


@app.command("list")
def list_(
    site: SiteId,
    decided_too: Annotated[bool, typer.Option("--all", help="Show decided steps too.")] = False,
    as_json: AsJson = False,
) -> None:
    """Show the steps that wait for a decision."""
    from monitor.jobs.intake.review import list_steps

    steps = list_steps(open_store(), site, now(), decided_too)
    if as_json:
        print_json(steps)
    elif not steps:
        say("Nothing waits for review.")
    else:
        print_table(
            ["Step", "Counter", "From", "Kind", "Before kWh", "After kWh", "Counted kWh", "Status"],
            [
                [
                    step.id,
                    f"{step.source} {step.channel} {step.counter or ''}".strip(),
                    *(step.start, step.kind, step.before_kwh, step.after_kwh),
                    *(step.counted_kwh, step.status),
                ]
                for step in steps
            ],
        )
        for kind, explanation in {step.kind: step.explanation for step in steps}.items():
            say(f"{kind}: {explanation}")


@app.command()
def accept(site: SiteId, step: StepId, as_json: AsJson = False) -> None:
    """Say that a step is real: count a jump, or confirm a reset or a new unit."""
    _decide(site, step, True, as_json)


@app.command()
def reject(site: SiteId, step: StepId, as_json: AsJson = False) -> None:
    """Say that a step is not energy. Counting goes on from the new value."""
    _decide(site, step, False, as_json)


@app.command()
def reading(
    site: SiteId,
    device: DeviceId,
    kwh: Annotated[str, typer.Argument(metavar="KWH", help="What the counter showed.")],
    at: At,
    channel: ChannelName = None,
    part: Part = None,
    register: Register = None,
    as_json: AsJson = False,
) -> None:
    """Enter a lifetime counter's reading by hand."""
    from monitor.jobs.intake.by_hand import Counter, record_reading

    counter = Counter(device, channel, part, register)
    _show(
        "Recorded a reading", record_reading(open_store(), site, counter, kwh, at, now()), as_json
    )


@app.command()
def swap(
    site: SiteId,
    device: DeviceId,
    at: At,
    old_kwh: Annotated[str | None, typer.Option(help="The old meter's last reading.")] = None,
    new_kwh: Annotated[str | None, typer.Option(help="The new meter's first reading.")] = None,
    channel: ChannelName = None,
    part: Part = None,
    register: Register = None,
    as_json: AsJson = False,
) -> None:
    """Record that a meter or inverter was replaced."""
    from monitor.jobs.intake.by_hand import Counter, record_swap

    counter = Counter(device, channel, part, register)
    entry = record_swap(open_store(), site, counter, at, now(), old_kwh, new_kwh)
    _show("Recorded a swap", entry, as_json)


@app.command()
def withdraw(
    site: SiteId,
    device: DeviceId,
    at: At,
    channel: ChannelName = None,
    part: Part = None,
    register: Register = None,
    as_json: AsJson = False,
) -> None:
    """Take back a reading or a swap that was entered by mistake."""
    from monitor.jobs.intake.by_hand import Counter, withdraw_entry

    counter = Counter(device, channel, part, register)
    _show("Withdrew the entry", withdraw_entry(open_store(), site, counter, at, now()), as_json)


def _decide(site: str, step_id: int, accepted: bool, as_json: bool) -> None:
    from monitor.jobs.intake.review import decide_step

    step = decide_step(open_store(), site, step_id, accepted, now())
    if as_json:
        print_json(step)
    else:
        say(f"Step {step.id} is {step.status}, and counts as {step.counted_kwh:,.3f} kWh.")


def _show(done: str, entry: "Entry", as_json: bool) -> None:
    if as_json:
        print_json(entry)
    else:
        counters = ", ".join(entry.counters)
        say(f"{done} for {entry.device} ({counters}) at {entry.time:%Y-%m-%d %H:%M %Z}.")
