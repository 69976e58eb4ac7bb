"""A duty that one process holds for as long as it lives, while others stand by."""

from contextlib import ExitStack

from monitor.store.counters import raise_counter, read_counter
from monitor.store.database import Store


class Lease:
    """Use it from one thread at a time.

    PostgreSQL frees a lock when it restarts, and does not tell the holder. So whoever takes the
    lock raises a counter, by which the earlier holder sees that it was replaced.
    """

    def __init__(self, store: Store, name: str) -> None:
        self._store, self._name, self._counter = store, name, f"holders of {name}"
        self._lock = ExitStack()
        self._held = False
        self._turn = 0

    def hold(self) -> bool:
        """Whether it is ours, taking it if it is free. Ask every few seconds."""
        if self._held and not self._store.database_url:
            return True
        if self._held and self._was_replaced():
            self.release()
            return False
        with ExitStack() as attempt:
            if attempt.enter_context(self._store.only_one(self._name)):
                if self._store.database_url:
                    with self._store.writing(()) as connection:
                        turn = raise_counter(connection, self._counter)
                    self._turn = turn
                self.release()
                self._lock, self._held = attempt.pop_all(), True
        return self._held

    def release(self) -> None:
        self._held = False
        self._lock.close()

    def _was_replaced(self) -> bool:
        with self._store.reading() as connection:
            return read_counter(connection, self._counter) != self._turn
