"""The value that a parameter or a dated rate has for one site on one day."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from math import prod

from monitor.model.calendar import ONE_DAY
from monitor.model.errors import InputError
from monitor.tariffs.account import Account
from monitor.tariffs.lines import KWP
from monitor.tariffs.schema import Dated
from monitor.tariffs.tariff import Tariff


def change_days(entries: Sequence[Dated]) -> Iterator[date]:
    for entry in entries:
        yield entry.first_day
        if entry.end:
            yield entry.end + ONE_DAY


class Figures:
    """Looks figures up, and gathers the notes that go with them."""

    def __init__(self, tariff: Tariff, account: Account, day: date) -> None:
        self._tariff, self._account, self._day = tariff, account, day
        self.notes: list[str] = []

    def product(self, figures: Iterable[Decimal | str]) -> Decimal:
        return prod(map(self.value, figures), start=Decimal(1))

    def value(self, figure: Decimal | str) -> Decimal:
        if isinstance(figure, Decimal):
            return figure
        if figure == KWP:
            if (kwp := self._account.kwp_on(self._day)) is None:
                raise InputError(f"Tariff '{self._tariff.id}' needs the system's size: give --kwp.")
            return kwp
        if figure in self._account.parameters:
            return self._account.parameters[figure]
        if figure in self._tariff.file.rates:
            return self._rate(figure)
        parameter = self._tariff.file.parameters[figure]
        if parameter.default is None:
            raise self._lacking(figure, parameter.about, "needs the site's")
        if self._tariff.file.confidence == "example":
            self.notes.append(f"Example figure: {figure} = {parameter.default}.")
        return parameter.default

    def _rate(self, name: str) -> Decimal:
        rate = self._tariff.file.rates[name]
        day = self._account.commissioned if rate.fixed_at_commissioning else self._day
        if entry := self._tariff.in_force(rate.values, day, extend=rate.otherwise is None):
            self.notes += [entry.note] if entry.note else []
            return entry.value
        if rate.otherwise is None:
            when = "a system commissioned on " if rate.fixed_at_commissioning else ""
            raise self._lacking(name, rate.about, f"has, for {when}{day}, no")
        return rate.otherwise

    def _lacking(self, name: str, about: str | None, verb: str) -> InputError:
        what = f"'{name}' ({about.rstrip('.')})" if about else f"'{name}'"
        return InputError(
            f"Tariff '{self._tariff.id}' {verb} {what}. State it under [tariff_parameters] in the "
            f"site file, or give `bill` the option --parameter {name}=VALUE."
        )
