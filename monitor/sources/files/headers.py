"""Where, among titles and account details, a table's header ends and its data begins."""

import re
from collections import Counter

from monitor.model.errors import InputError
from monitor.sources.files import words
from monitor.sources.files.clocks import starts_row
from monitor.sources.files.contents import NoTableError
from monitor.sources.files.grid import Row
from monitor.sources.files.numbers import is_blank, is_number

# A table with a row per day has at least this many columns of values.
LEAST_TIMES = 23


def no_table(place: str) -> NoTableError:
    return NoTableError(
        f"{place} has no rows with a date and a number. It needs a header such as "
        "'start,import_wh' above rows such as '2026-06-15T10:00,250'."
    )


def find_data(head: list[Row], place: str) -> tuple[int, int]:
    """The first row of data, and the position of its stamp."""
    stamped = [[at for at, cell in enumerate(row.cells[:40]) if starts_row(cell)] for row in head]
    counts = Counter(at for positions in stamped for at in positions)
    by_name = _find_by_name(head)
    if counts:
        index = min(counts, key=lambda at: (-counts[at], at))
        rows = [n for n, positions in enumerate(stamped) if index in positions]
        typical = head[rows[len(rows) // 2]]
        # A title may have a date in this column too, but has no header above it.
        for n in (n for n in rows if n - 1 not in rows):
            # A first row with a damaged date is data all the same, and will be reported.
            while n and _has_numbers_like(head[n - 1], typical):
                n -= 1
            above = head[max(0, n - 2) : n]
            # The row just above may hold only a unit or two.
            if above and _only_units([cell for cell in above[-1].cells if not is_blank(cell)]):
                above = above[:1]
            if above and _is_header(above[-1], typical) and _is_data(head[n], typical):
                if by_name and n + len(rows) <= by_name[0]:
                    break
                return n, index
        if not by_name and any(map(is_number, head[rows[0]].cells)):
            raise InputError(
                f"{place}, line {head[rows[0]].line}: the rows have no header. Add a line above "
                "them that names each column, such as 'start,import_kwh,export_kwh', with the "
                "same separator as the rows."
            )
    if by_name:
        return by_name
    raise no_table(place)


def _has_numbers_like(row: Row, data: Row) -> bool:
    numeric = [at for at, cell in enumerate(data.cells) if is_number(cell)]
    # The header of a row per day may be the numbers of its hours.
    return 0 < len(numeric) < LEAST_TIMES and all(is_number(row.cell(at)) for at in numeric)


def _is_data(row: Row, typical: Row) -> bool:
    """Unlike "From, 2026-06-15" among the titles."""
    return len(row.cells) >= len(typical.cells) or any(map(is_number, row.cells))


def _is_header(row: Row, data: Row) -> bool:
    filled = [at for at, cell in enumerate(data.cells) if cell]
    return len(row.cells) >= 2 and sum(bool(row.cell(at)) for at in filled) >= max(
        len(filled) / 2, 1 + bool(row.cells[0])
    )


def _find_by_name(head: list[Row]) -> tuple[int, int] | None:
    """For stamps that are bare numbers: seconds since 1970, 20260615, or a year."""
    for n in range(1, len(head)):
        for at, name in enumerate(map(words.fold, head[n - 1].cells[:40])):
            named = words.TIME.search(name) or words.YEAR.fullmatch(name)
            if named and re.fullmatch(r"\d{4,14}([.,]\d+)?", head[n].cell(at)):
                return n, at
    return None


def header_top(head: list[Row], first: int, stamp_index: int) -> int:
    """A header may have several rows: units below the names, or devices above them."""
    top = first - 1
    while top > max(0, first - 8):
        above, row = head[top - 1], head[top]
        filled = [cell for cell in row.cells if not is_blank(cell)]
        names = sum(map(bool, above.cells))
        if names < max(1, len(filled) - 1) or any(map(starts_row, above.cells)):
            break
        if above.cell(stamp_index) and not (names > 1 and _only_units(filled)):
            break
        top -= 1
    return top


def _only_units(cells: list[str]) -> bool:
    """Apart from one, which may be the pattern of the dates."""
    others = [cell for cell in cells if not re.fullmatch(r"[\[(].*[\])]|[^\d\s]{1,3}", cell)]
    channels = set(map(words.meaning_of, cells)) - {None, words.Meaning.IGNORE}
    return len(others) <= min(1, len(cells) // 2) and not channels
