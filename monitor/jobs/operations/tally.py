"""Counting rows as they pass, for whoever is waiting."""

from collections.abc import Callable, Iterable, Iterator

from monitor.store.bulk import Rows

# Is told often, in a line, how far the work has come.
Progress = Callable[[str], None]


def silent(_line: str) -> None:
    """For those who want no progress."""


class Tally:
    def __init__(self, progress: Progress, doing: str, total: int | None = None) -> None:
        self._progress, self._doing, self._total, self._done = progress, doing, total, 0

    def add(self, count: int) -> None:
        self._done += count
        of = f" of {self._total:,}" if self._total else ""
        self._progress(f"{self._doing}: {self._done:,}{of} rows")

    def passing(self, chunks: Iterable[Rows]) -> Iterator[Rows]:
        for rows in chunks:
            yield rows
            self.add(len(rows))
