"""Which site a utility means."""

import re
from collections import defaultdict
from collections.abc import Mapping

from monitor.model.errors import InputError


def _loosely(name: str) -> str:
    """Spreadsheets drop leading zeros and may add decimals, and people regroup digits."""
    whole = re.sub(r"^(\d+)[.,]0+$", r"\1", name)
    return re.sub(r"[\s./-]", "", whole).casefold().lstrip("0")


class Directory:
    def __init__(self, accounts: Mapping[str, str | None]) -> None:
        """Takes each site's account number, by its id."""
        self._ids = {site_id: site_id for site_id in accounts}
        self._accounts = {number: site_id for site_id, number in accounts.items() if number}
        self._loose: dict[str, set[str]] = defaultdict(set)
        for name, site_id in (*self._ids.items(), *self._accounts.items()):
            self._loose[_loosely(name)].add(site_id)

    def find(self, site: str, account: str, place: str) -> str | None:
        """Either column may hold either kind of name."""
        by_site = self._one(site, self._ids, self._accounts, place)
        by_account = self._one(account, self._accounts, self._ids, place)
        if by_site and by_account and by_site != by_account:
            raise InputError(
                f"{place}: the site is '{by_site}', but account '{account}' belongs to "
                f"'{by_account}'. Correct one of them."
            )
        return by_site or by_account

    def _one(
        self, name: str, usual: Mapping[str, str], other: Mapping[str, str], place: str
    ) -> str | None:
        if exact := usual.get(name) or other.get(name):
            return exact
        alike = sorted(self._loose.get(_loosely(name), ())) if _loosely(name) else []
        if len(alike) > 1:
            raise InputError(
                f"{place}: '{name}' could be site '{alike[0]}' or '{alike[1]}'. Write it exactly, "
                "with any leading zeros."
            )
        return alike[0] if alike else None
