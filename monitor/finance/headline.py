"""The one sentence that leads a payback report."""

from collections.abc import Mapping
from datetime import date

from monitor.finance.promise import Promise
from monitor.finance.timeline import NEVER, months_apart

_NUMBERS = "One Two Three Four Five Six Seven Eight Nine Ten Eleven Twelve"
# For a loss, and for a gain.
_CAUSES = {
    "outages": ("outages and faults", "fewer faults"),
    "degradation": ("faster ageing of the panels", "slower ageing of the panels"),
    "added_arrays": ("the added panels", "the added panels"),
    "before_records": ("lower savings before the records", "higher savings before the records"),
    "weather": ("less sun or yield than promised", "more sun or yield than promised"),
    "export_prices": ("lower export prices", "higher export prices"),
    "import_prices": ("lower savings on each kWh used", "higher savings on each kWh used"),
    "consumption": ("less solar power used at home", "more solar power used at home"),
    "costs": ("running costs", "lower costs or other income"),
    "investment": ("a larger investment", "a smaller investment"),
    "quote": ("a quote that promised too much", "a cautious quote"),
    "rough_yield": (
        "less yield than was roughly estimated",
        "more yield than was roughly estimated",
    ),
    "assumed_use": (
        "less solar power used at home than was assumed",
        "more solar power used at home than was assumed",
    ),
}
# These tell of the promise. They must not hide a loss that really happened at the site.
_GUESSES = ("quote", "rough_yield", "assumed_use")
_EVENTS = ("outages", "degradation", "export_prices", "costs")
_WORTH_NAMING = 0.1


def headline(
    promised_month: str, likely_month: str | None, repaid: bool, causes: Mapping[str, float]
) -> str:
    """`causes` holds what each has gained or lost by the earlier of the two months."""
    if likely_month is None:
        return "There is no forecast: see the notes."
    if likely_month == promised_month:
        if likely_month == NEVER:
            return "Not expected to pay back within its life, nor was that promised."
        verb = "Paid back" if repaid else "On course to pay back"
        return f"{verb} in {likely_month}, as promised."
    # "never" sorts after every month.
    ahead = likely_month < promised_month
    if likely_month == NEVER:
        lead = "Not expected to pay back within its life"
    elif promised_month == NEVER:
        lead = f"{'Paid' if repaid else 'Pays'} back in {likely_month}, which was not promised"
    else:
        days = (date.fromisoformat(f"{month}-01") for month in (promised_month, likely_month))
        lead = f"{_length(abs(months_apart(*days)))} {'ahead' if ahead else 'behind'}"
        if repaid:
            lead = f"Paid back in {likely_month}, {lead.lower()}"
    sizes = {name: abs(part) for name, part in causes.items() if part and (part > 0) == ahead}
    if not sizes:
        return f"{lead}."
    main = max(sizes, key=lambda name: sizes[name])
    extent = "mostly" if 2 * sizes[main] > sum(sizes.values()) else "above all"
    sentence = f"{lead}: {extent} {_CAUSES[main][ahead]}"
    worst = min(_EVENTS, key=lambda name: causes.get(name, 0))
    if main in _GUESSES and -causes.get(worst, 0) > _WORTH_NAMING * sizes[main]:
        sentence += f", {'despite' if ahead else 'but also'} {_CAUSES[worst][False]}"
    return f"{sentence}."


def gap_note(promise: Promise) -> str | None:
    """Where the promise holds a guess of ours, the gap tells of that and not of the site."""
    guessed = ["generation"] * promise.rough_yield + ["consumption"] * promise.assumed_use
    if not guessed:
        return None
    parts = " and ".join(guessed)
    return (
        f"The promised {parts} had to be guessed, so a gap in {parts} may be the guess being off, "
        "and no change at the site. To compare with your own figures, state them under [quote] "
        "and [consumption], and restate the promise."
    )


def _length(months: int) -> str:
    count, unit = (months, "month") if months < 24 else (round(months / 12), "year")
    number = _NUMBERS.split()[count - 1] if count <= 12 else str(count)
    words = f"{number} {unit}{'s' * (count > 1)}"
    return f"About {words.lower()}" if unit == "year" and months % 12 else words
