"""A limit on guessing passwords."""

import ipaddress
import threading
from collections import Counter, deque
from datetime import datetime, timedelta

WINDOW = timedelta(minutes=15)
# The limit for a name alone is the highest, so that one stranger cannot lock its user out.
MOST_FOR_BOTH, MOST_FOR_ADDRESS, MOST_FOR_NAME = 5, 30, 50

_Key = tuple[str | None, str | None]


class Attempts:
    """An attempt counts from its start, so guesses sent together are limited too."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._made: deque[tuple[datetime, _Key]] = deque()
        self._counts: Counter[_Key] = Counter()

    def admit(self, name: str, address: str, now: datetime) -> bool:
        key = _key(name, address)
        with self._lock:
            while self._made and self._made[0][0] <= now - WINDOW:
                self._uncount(self._made.popleft()[1])
            limits = (MOST_FOR_BOTH, MOST_FOR_ADDRESS, MOST_FOR_NAME)
            if any(self._counts[k] >= most for k, most in zip(_counted(key), limits, strict=True)):
                return False
            self._made.append((now, key))
            self._counts.update(_counted(key))
            return True

    def forgive(self, name: str, address: str) -> None:
        """After the right password. Guesses at other names still count against the address."""
        key = _key(name, address)
        with self._lock:
            for attempt in [each for each in self._made if each[1] == key]:
                self._made.remove(attempt)
                self._uncount(key)

    def _uncount(self, key: _Key) -> None:
        for each in _counted(key):
            self._counts[each] -= 1
            if not self._counts[each]:
                del self._counts[each]


def _counted(key: _Key) -> list[_Key]:
    name, address = key
    return [key, (None, address), (name, None)]


def _key(name: str, address: str) -> _Key:
    try:
        parsed = ipaddress.IPv6Address(address)
        # One subscriber has a whole /64.
        address = str(parsed.ipv4_mapped or ipaddress.IPv6Network((int(parsed), 64), strict=False))
    except ValueError:
        pass
    return name[:100], address
