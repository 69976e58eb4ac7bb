"""`sunledger init`."""

import socket
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import typer

from monitor.cli.show import AsJson, now, open_store, print_json, printable, say, warn
from monitor.model.errors import InputError

if TYPE_CHECKING:
    from monitor.jobs.setup.init_site import Draft
    from monitor.sources.devices.profile import Profile

app = typer.Typer()

AnswerT = TypeVar("AnswerT")


@app.command()
def init(as_json: AsJson = False) -> None:
    """Set up a site by answering a few questions."""
    from monitor.jobs.setup.init_site import Draft
    from monitor.service.credentials import issue_credentials

    store = open_store()
    draft = Draft(store, Path.cwd(), now())
    _ask_about_site(draft)
    warn("\nDevices that Sunledger can read (for any other, see `sunledger discover`):")
    warn("\n".join(f"  {name:17}{profile.name}" for name, profile in draft.profiles.items()))
    while profile := _ask("A device, or Enter to finish", lambda t: t and draft.profile(t), ""):
        settings = _ask_about_device(profile)
        try:
            draft.add_device(profile, **settings)
        except InputError as error:
            warn(f"Not added. {error}")
    new = draft.finish()
    login = issue_credentials(store, new.site, now())
    if as_json:
        print_json({**vars(new), **vars(login)})
        return
    say(
        f"\nSite '{new.site}' is ready. To change it, edit {new.file} and run "
        "`sunledger site add` on that file.\n\n"
        "Start the service, open to your network:\n  sunledger serve --mqtt-host 0.0.0.0\n\n"
        "Type this into each device's MQTT settings (the password is shown only now):\n"
        f"  Broker    {socket.gethostname()}, or this computer's IP address\n"
        "  Port      1883, unless you give `serve` another\n"
        f"  User      {login.username}\n  Password  {login.password}"
    )
    for device in new.devices:
        say(f"\n{device.name}:\n  " + device.instructions.replace("\n", "\n  "))
    say("\n`sunledger devices` then shows what arrives.")


def _ask_about_site(draft: "Draft") -> None:
    from monitor.jobs.setup.init_site import number

    _ask("A short name for the site", draft.set_id, "home")
    _ask("Time zone, like Europe/Amsterdam", draft.set_timezone)
    _ask("Latitude, like 52.1 (south is negative)", draft.set_latitude)
    _ask("Longitude, like 5.2 (west is negative)", draft.set_longitude)
    _ask("The day the panels were switched on, like 2022-11-01", draft.set_commissioned)
    _ask("Size of all panels together, in kWp", draft.set_kwp)

    def choose_tariff(text: str) -> bool:
        if text:
            draft.set_tariff(text)
        return bool(text)

    if not _ask(
        "A tariff from `sunledger tariff list`, or Enter for two prices", choose_tariff, ""
    ):
        _ask("Currency, like EUR", draft.set_currency)
        bought = _ask("Price of a kWh from the grid, like 0.30", number)
        _ask("Paid for a kWh sent to the grid", lambda text: draft.set_prices(bought, number(text)))
    _ask("What the system cost you", draft.set_cost)


def _ask_about_device(profile: "Profile") -> dict[str, str | bool]:
    settings: dict[str, str | bool] = {}
    if profile.prefix is None:
        settings["prefix"] = _ask(f"Its topic prefix, like {profile.prefix_example}", str)
    elif "{" not in profile.prefix:
        settings["prefix"] = _ask("Its topic prefix", str, profile.prefix)
    if profile.needs_role:
        question = "What it measures: grid, generation, consumption or battery"
        settings["role"] = _ask(question, str.lower)
    if profile.has_clamps and (clamp := _ask("Which clamp, if it has several", str, "")):
        settings["clamp"] = clamp
    if profile.total_may_be_net and settings.get("role") == "grid":
        settings["total_is_net"] = _ask("Does its Total fall while you export? yes or no", _yes)
    return settings


def _yes(text: str) -> bool:
    if text.lower() not in ("y", "yes", "n", "no"):
        raise InputError("Answer yes or no.")
    return text.lower().startswith("y")


def _ask(question: str, take: Callable[[str], AnswerT], default: str | None = None) -> AnswerT:
    """Until the answer will do. Questions go to standard error, to keep --json clean."""
    while True:
        shown = f"{question} [{default}]: " if default else f"{question}: "
        print(printable(shown), end="", file=sys.stderr, flush=True)
        if not (line := sys.stdin.readline()):
            raise InputError("The answers ended early, so nothing was set up. Run it again.")
        answer = line.strip() or default
        try:
            if answer is not None:
                return take(answer)
        except InputError as error:
            warn(str(error))
