"""The part of a fleet that one ingest process takes."""

import re
from hashlib import blake2b
from typing import NamedTuple

from monitor.model.errors import InputError

MOST_SHARES = 32


class Share(NamedTuple):
    # From 1.
    number: int
    of: int

    @classmethod
    def parse(cls, text: str) -> "Share":
        found = re.fullmatch(r"\s*([0-9]{1,4})\s*/\s*([0-9]{1,4})\s*", text)
        if not found or not 1 <= int(found[1]) <= int(found[2]) <= MOST_SHARES:
            raise InputError(
                "--share: write it like 1/2 for the first of two ingest processes, and 2/2 for "
                f"the second. There can be up to {MOST_SHARES}."
            )
        return cls(int(found[1]), int(found[2]))

    def __str__(self) -> str:
        return f"{self.number}/{self.of}"

    def holds(self, site_id: str) -> bool:
        """This must never change: two versions of the program may share one fleet."""
        if self.of == 1:
            return True
        digest = blake2b(site_id.encode(errors="replace"), digest_size=8).digest()
        return int.from_bytes(digest) % self.of == self.number - 1


WHOLE_FLEET = Share(1, 1)


def shares_of(count: int) -> list[Share]:
    return [Share(number, count) for number in range(1, count + 1)]
