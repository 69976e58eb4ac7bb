"""A long list, a page at a time. Pages count from 1."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

PER_PAGE = 50

ItemT = TypeVar("ItemT")


@dataclass(frozen=True)
class Paged(Generic[ItemT]):
    items: Sequence[ItemT]
    total: int
    page: int
    size: int = PER_PAGE

    @property
    def pages(self) -> int:
        return max(-(-self.total // self.size), 1)

    @property
    def earlier(self) -> int | None:
        return min(self.page - 1, self.pages) or None

    @property
    def later(self) -> int | None:
        return self.page + 1 if self.page < self.pages else None


def page_of(items: Sequence[ItemT], page: int, size: int = PER_PAGE) -> Paged[ItemT]:
    return Paged(items[(page - 1) * size : page * size], len(items), page, size)


def rows_on(page: int) -> range:
    return range((page - 1) * PER_PAGE, page * PER_PAGE)
