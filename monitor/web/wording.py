"""The jobs' names and messages, for somebody who has a page and no command line."""

import re
from collections.abc import Callable

GAP_CAUSES = {
    "weather": "Sun and yield",
    "outages": "Outages and faults",
    "degradation": "Ageing of the panels",
    "added_arrays": "Added panels",
    "before_records": "Before the records",
    "consumption": "Your use of power",
    "import_prices": "Prices of grid power",
    "export_prices": "Export prices",
    "costs": "Costs and other income",
}
INCIDENTS = {
    "silent": "No readings",
    "outage": "Not generating",
    "partial_loss": "Part of the output lost",
    "weak_input": "Weak panel or string",
    "low_yield": "Low yield",
    "fast_degradation": "Ageing too fast",
    "reversed_meter": "Meter wired backwards",
}
CHANNELS = {
    "generation": "Generated",
    "consumption": "Used",
    "import": "From the grid",
    "export": "To the grid",
    "net": "From the grid, less what went to it",
    "battery_charge": "Into the battery",
    "battery_discharge": "Out of the battery",
    "controlled_load": "Controlled load",
}
# The importer's flags, as the upload page labels them.
QUESTIONS = {
    "channel": "The file holds",
    "unit": "Unit",
    "values": "Each value is",
    "date_order": "Order of dates",
    "decimal": "Decimal mark",
    "stamps": "Each time marks",
    "interval_minutes": "Minutes in each row",
    "timezone": "The file's time zone",
    "meter": "Meter number",
    "sheet": "Sheet",
    "part": "Inverter name",
}

_FLAG = re.compile(rf"--({'|'.join(QUESTIONS).replace('_', '-')})\b")
_COLUMN = re.compile(r"--column (?:'(.+?)=([\w:]+)'|(\w+)=(\w+))")
# In order. tests/web/test_wording.py fails when one no longer fits any of the jobs' messages.
REWRITES: tuple[tuple[str, str | Callable[[re.Match[str]], str]], ...] = (
    (_COLUMN.pattern, lambda found: f"'{found[1] or found[3]}' as “{found[2] or found[4]}”"),
    (_FLAG.pattern, lambda found: f"“{QUESTIONS[found[1].replace('-', '_')]}”"),
    (r", or run `sunledger settle [^`]*--accept-estimate[^`]*`", ", or accept the estimate"),
    (r"Run `sunledger settle`", "It is settled again once its data has come to rest"),
    (r"run `sunledger settle`", "the service settles it"),
    (r"See `sunledger review [^`]*`", "See the site's Health page"),
    (r"with `sunledger review`", "on the site's Health page"),
    (r"with `sunledger tariff prices [^`]*`", "under Setup, Tariff"),
    (r"with `sunledger import`", "under Setup, History"),
    (r"`sunledger ledger open` states", "The site's ledger takes"),
    (r"\[tariff_parameters\] in the site file, or give `bill`[^.]*", "Setup, Tariff"),
    (r"\[\[devices\]\] and run `sunledger site add` again", "Setup, Devices"),
    (r", or run `sunledger discover`", ""),
    (r" with --replace", ""),
    (r"its case with `sunledger cases reopen`", "its case"),
    (r"\[quote\] and \[consumption\], and restate the promise", "Setup, and make the promise anew"),
    (r"--reason: say", "Say"),
    (r"with `sunledger ledger open`", "in the ledger"),
    (r"Reverse it first: `[^`]*`", "Reverse it first"),
    (r"raise connection_kw in the site file", "raise the grid connection under Setup"),
    (r"([Tt]he) site file", r"\1 site's setup"),
    (r"\bAMOUNT:", "Amount:"),
    (r"--note\b", "The note"),
    (r"--(day|through) ", ""),
    (r"--accept-estimate: ", ""),
    (r"--column can name it", "You can say below what it holds"),
    (r"(?<![\w'])=(\w+)", r"“\1”"),
    (r"\b([Aa])dd (?=“|'.+?' as “)", lambda found: "Set " if found[1] == "A" else "set "),
    (r"\b([Ss]et “[^”]+”) (?!and\b|or\b|if\b|from\b)(?=\w)", r"\1 to "),
    # Whatever else only a command can do.
    (r"(?<=[.?]) `sunledger [^`]*` [^.]*\.", ""),
)


def for_page(message: str) -> str:
    for pattern, replacement in REWRITES:
        message = re.sub(pattern, replacement, message)
    return message


def asked_in(message: str) -> tuple[list[str], list[str]]:
    """The questions, and the columns, that one of the importer's messages asks about."""
    columns = (found[0] or found[2] for found in _COLUMN.findall(message))
    return (
        [flag.replace("-", "_") for flag in _FLAG.findall(message)],
        [name for name in columns if name != "NAME"],
    )


NAMES = {"GAP_CAUSES": GAP_CAUSES, "INCIDENTS": INCIDENTS, "CHANNELS": CHANNELS}
