"""Whether described sites fit their tariffs, each other and the store."""

from collections.abc import Callable, Sequence
from functools import cache, partial

from sqlalchemy import Connection

from monitor.jobs.setup.devices import check_devices
from monitor.model.errors import InputError
from monitor.model.money import to_minor
from monitor.model.site import Site
from monitor.sources.site_files import Described
from monitor.store.sites import all_sites, site_currencies
from monitor.store.tariffs import load_tariff
from monitor.tariffs import Account, Tariff, check_parameters


class Currencies:
    """Keeps the tariffs that it has loaded, so it must not outlive the transaction."""

    def __init__(self, connection: Connection, described: Sequence[Described]) -> None:
        self._load: Callable[[str], Tariff] = cache(partial(load_tariff, connection))
        self._stored = site_currencies(connection, [site.id for site, _ in described])

    def of(self, described: Described) -> str:
        """Raises InputError unless the site fits its tariffs and its ledger."""
        try:
            return self._checked(described.site)
        except InputError as error:
            raise InputError(f"{described.place}, {error}") from None

    def _checked(self, site: Site) -> str:
        try:
            tariffs = [self._load(each.tariff) for each in site.tariff_history]
        except InputError as error:
            raise InputError(f"tariff: {error}") from None
        check_parameters(tariffs, Account.of(site), "tariff_parameters")
        found = {tariff.currency for tariff in tariffs}
        if site.id in self._stored:
            found.add(self._stored[site.id])
        if len(found) > 1:
            raise InputError(
                f"tariff: a site's ledger has one currency, and this would mix "
                f"{' and '.join(sorted(found))}. Choose another tariff, or give the site a new id."
            )
        currency = found.pop()
        try:
            for amount in (site.investment.cost, site.investment.subsidy):
                to_minor(amount, currency)
        except InputError as error:
            raise InputError(f"investment: {error}") from None
        return currency


def check_clashes(connection: Connection, described: Sequence[Described]) -> None:
    """No two sites may share an id, an account or a topic."""
    sites = {site.id: site for site in all_sites(connection)}
    places: dict[str, str] = {}
    for site, place in described:
        if site.id in places:
            raise InputError(f"{places[site.id]} and {place} are both '{site.id}'. Keep one.")
        places[site.id], sites[site.id] = place, site
    for what, key_of in (("id, but for letter case", _folded_id), ("account", _account)):
        owners: dict[str | None, str] = {}
        for site in sites.values():
            if key_of(site) and (other := owners.setdefault(key_of(site), site.id)) != site.id:
                raise InputError(
                    f"{places.get(site.id) or places[other]}: the sites '{other}' and "
                    f"'{site.id}' have the same {what}. Change one."
                )
    try:
        check_devices(connection, list(sites.values()))
    except InputError as error:
        named = [place for site_id, place in places.items() if f"'{site_id}'" in str(error)]
        raise InputError(": ".join([*named[:1], str(error)])) from None


def _folded_id(site: Site) -> str | None:
    return site.id.lower()


def _account(site: Site) -> str | None:
    return site.account
