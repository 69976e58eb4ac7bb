"""Intervals to bills: `measure` reduces a period's energy, and `price` bills it."""

from monitor.tariffs.account import Account, billing_periods, check_parameters
from monitor.tariffs.banks import opening_banks
from monitor.tariffs.bills import Bank, Bill, BillPair, Carried, Line, Measured, PriceScale
from monitor.tariffs.measuring import channels_needed, measure
from monitor.tariffs.pricing import bill_period, price
from monitor.tariffs.tariff import Tariff, TariffSource, for_projection, parse_tariff
from monitor.tariffs.totals import measure_totals

__all__ = [
    "Account",
    "Bank",
    "Bill",
    "BillPair",
    "Carried",
    "Line",
    "Measured",
    "PriceScale",
    "Tariff",
    "TariffSource",
    "bill_period",
    "billing_periods",
    "channels_needed",
    "check_parameters",
    "for_projection",
    "measure",
    "measure_totals",
    "opening_banks",
    "parse_tariff",
    "price",
]
