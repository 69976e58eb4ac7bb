"""Money, energy and dates as the pages write them. Each is a template filter of its name."""

import re
from datetime import date, datetime, tzinfo
from decimal import Decimal

from babel.dates import format_date, format_datetime, format_timedelta
from babel.numbers import format_currency, format_decimal

from monitor.model.money import minor_digits

UNKNOWN = "–"
# The pages are in English, and their forms take a decimal point.
_LOCALE = "en"
_MINUS = "−"


def money(amount: Decimal | None, currency: str, sign: bool = False, whole: bool = False) -> str:
    """With the decimals of the ledger, which are ISO's and not always those of Babel."""
    if amount is None:
        return UNKNOWN
    decimals = 0 if whole else minor_digits(currency)
    size = abs(amount).quantize(Decimal(1).scaleb(-decimals), "ROUND_HALF_UP")
    pattern = f"¤#,##0.{'0' * decimals}".rstrip(".")
    text = format_currency(size, currency, pattern, _LOCALE, currency_digits=False)
    if text.startswith(currency):
        text = text.replace(currency, f"{currency}\N{NO-BREAK SPACE}")
    return text if not size else f"{_MINUS if amount < 0 else '+' * sign}{text}"


def number(value: float | Decimal | None, decimals: int = 0) -> str:
    """With at most so many decimals."""
    if value is None:
        return UNKNOWN
    pattern = f"#,##0.{'#' * decimals}".rstrip(".")
    text = format_decimal(value, pattern, _LOCALE)
    return "0" if text == "-0" else text.replace("-", _MINUS)


def kwh(value: float | Decimal | None, decimals: int = 0) -> str:
    return UNKNOWN if value is None else f"{number(value, decimals)}\N{NO-BREAK SPACE}kWh"


def power(watts: float | None) -> str:
    if watts is None:
        return UNKNOWN
    size = f"{number(watts)} W" if abs(watts) < 1000 else f"{number(watts / 1000, 2)} kW"
    return size.replace(" ", "\N{NO-BREAK SPACE}")


def percent(share: float | None, decimals: int = 0) -> str:
    """Rounding never makes a part look like all, or like nothing."""
    if share is None:
        return UNKNOWN
    shown, step = round(share * 100, decimals), 10**-decimals
    if 0 < share < 1 and shown in (0, 100):
        return f"<{number(step, decimals)}%" if not shown else f"{number(100 - step, decimals)}%"
    return f"{number(shown, decimals)}%"


def day(value: date | None) -> str:
    return UNKNOWN if value is None else format_date(value, "d MMM y", _LOCALE)


def month(label: str | None, short: bool = False) -> str:
    """Of a period's label, or of a payback that never comes."""
    if label is None:
        return UNKNOWN
    if label == "never":
        return "Never"
    return format_date(date.fromisoformat(f"{label}-01"), "MMM y" if short else "MMMM y", _LOCALE)


def moment(instant: datetime | None, zone: tzinfo) -> str:
    if instant is None:
        return UNKNOWN
    return format_datetime(instant.astimezone(zone), "d MMM y, HH:mm", locale=_LOCALE)


def ago(instant: datetime, now: datetime) -> str:
    if instant >= now:
        return "just now"
    return format_timedelta(instant - now, threshold=1.5, add_direction=True, locale=_LOCALE)


def with_months(text: str) -> str:
    """A sentence, with each 2031-06 in it as June 2031."""
    return re.sub(r"\b20\d\d-(0[1-9]|1[0-2])\b(?!-)", lambda found: month(found[0]), text)


def counted(how_many: int, noun: str) -> str:
    return f"{how_many:,} {noun}{'s' * (how_many != 1)}"


def words(name: str) -> str:
    """`loan_interest` as "Loan interest"."""
    text = name.replace("_", " ")
    return text[:1].upper() + text[1:]


FILTERS = {
    each.__name__: each
    for each in (
        money,
        number,
        kwh,
        power,
        percent,
        day,
        month,
        moment,
        ago,
        with_months,
        counted,
        words,
    )
}
