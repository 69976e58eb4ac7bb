"""Exact money: Decimal in arithmetic, integer minor units in the ledger."""

from decimal import ROUND_HALF_UP, Decimal, InvalidOperation
from functools import cache

from iso4217 import Currency

from monitor.model.errors import InputError

# Keeps sums of minor units far inside a 64-bit column.
LARGEST_AMOUNT = Decimal(10) ** 13


@cache
def minor_digits(currency: str) -> int:
    """Decimals of a currency by ISO 4217: 2 for EUR, 0 for VND, 3 for OMR."""
    try:
        digits: int | None = Currency(currency).exponent
    except ValueError:
        digits = None
    if digits is None:
        raise InputError(f"'{currency}' is not a currency. Use an ISO 4217 code such as EUR.")
    return digits


def minor_unit(currency: str) -> Decimal:
    return Decimal(1).scaleb(-minor_digits(currency))


def round_money(amount: Decimal, currency: str) -> Decimal:
    """Round half away from zero to the currency's smallest unit, never giving "-0.00"."""
    return amount.quantize(minor_unit(currency), ROUND_HALF_UP) + 0


def to_minor(amount: Decimal, currency: str) -> int:
    """Whole minor units. Refuses to round, so that a fraction cannot vanish unseen."""
    minor = amount.scaleb(minor_digits(currency))
    if minor != minor.to_integral_value():
        raise InputError(
            f"{amount} has more decimals than {currency}, which has {minor_digits(currency)}. "
            "Round it, and write no thousands separator."
        )
    return int(minor)


def from_minor(minor: int, currency: str) -> Decimal:
    return Decimal(minor).scaleb(-minor_digits(currency))


def parse_decimal(text: str, place: str) -> Decimal:
    """A number typed by a user, exactly."""
    try:
        number = Decimal(text.strip())
    except InvalidOperation:
        number = Decimal("NaN")
    if not number.is_finite() or number.copy_abs() > LARGEST_AMOUNT or number.adjusted() < -18:
        raise InputError(
            f"{place}: '{text}' is not a usable number. Write it like 1234.56, with a decimal "
            "point and no thousands separator."
        )
    return number
