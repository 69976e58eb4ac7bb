"""Numbers as people write them: either decimal mark, and thousands grouped or not."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal

from monitor.model.errors import InputError

_BLANK = re.compile(
    r"[-–—?/]*|nan|null|none|n/?a|#n/a|n\.[adv]\.|nd|k\.a\.|unavailable|unknown|missing|no data",
    re.IGNORECASE,
)
_SPACES = "[ '’\xa0\u202f\u2009]"
_CURRENCY = "[$€£¥₫₹]"
_LOOSE = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+−–]?) ?{_CURRENCY}?\s?(?P<late_sign>-?)"
    rf"(?P<digits>[.,]?[0-9](?:(?:[0-9.,]|{_SPACES})*[0-9])?[.,]?)(?P<exponent>[eE][-+]?[0-9]{{1,2}})?"
    rf"(?P<last_sign>-?)\s?(?:{_CURRENCY}|(?P<unit>(?i:[kmg]?wh?)))?(?(open)\))"
)
_GROUPED = re.compile(r"[0-9]*|[1-9][0-9]{0,2}(?:_[0-9]{2,3})*_[0-9]{3}")
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_LONGEST = 60


def is_blank(text: str) -> bool:
    return _BLANK.fullmatch(text) is not None


def is_number(text: str) -> bool:
    return any(plain_number(text, mark) for mark in ".,")


def plain_number(text: str, mark: str) -> tuple[str, str] | None:
    """The number as Python writes it and the unit after it, or None if it is no number."""
    found = _LOOSE.fullmatch(unwrap(text)) if len(text) <= _LONGEST else None
    if not found:
        return None
    whole, _, fraction = found["digits"].partition(mark)
    grouped = re.sub(rf"[.,]|{_SPACES}", "_", whole)
    if not _GROUPED.fullmatch(grouped) or (fraction and not fraction.isdigit()):
        return None
    negative = found["open"] or found["late_sign"] or found["last_sign"] or found["sign"].strip("+")
    number = grouped.replace("_", "") + (f".{fraction}" if fraction else "")
    return f"{'-' if negative else ''}{number}{found['exponent'] or ''}", found["unit"] or ""


def decimal_mark(texts: Iterable[str]) -> tuple[str | None, str | None]:
    """The mark that these numbers show; or, if none does, one that could be read either way."""
    doubtful = None
    for text in texts:
        if ("." in text or "," in text) and (found := _LOOSE.fullmatch(unwrap(text)[:_LONGEST])):
            if _EITHER_WAY.fullmatch(found["digits"]) and not found["exponent"]:
                doubtful = doubtful or text
            elif marks := [mark for mark in ".," if plain_number(text, mark)]:
                return marks[0], None
    return None, doubtful


def parse_numbers(
    cells: Sequence[tuple[int, str]], place: str, mark: str | None = None
) -> list[Decimal | None]:
    """A column given as (line, text), exactly, with None for blanks.

    `mark` is "." or ",": it counts only if the column itself does not show its decimal mark.
    """
    shown, doubtful = decimal_mark(text for _, text in cells)
    if doubtful and not mark:
        line = next(line for line, text in cells if text == doubtful)
        raise InputError(
            f"{place}, line {line}: in '{doubtful}' the mark could be a decimal mark or separate "
            "thousands. Write the number without grouping, or with two or four decimals."
        )
    mark = shown or mark or "."
    numbers: list[Decimal | None] = []
    for line, text in cells:
        plain = plain_number(text, mark)
        if not is_blank(text) and (plain is None or plain[1]):
            raise not_a_number(text, mark, f"{place}, line {line}")
        numbers.append(Decimal(plain[0]) if plain else None)
    return numbers


def not_a_number(text: str, mark: str, place: str) -> InputError:
    return InputError(
        f"{place}: '{text[:60]}' is not a number like the others (1234{mark}5). Correct it, or "
        "leave it empty."
    )


def unwrap(text: str) -> str:
    """Without the ="..." or apostrophe by which a spreadsheet keeps digits as text."""
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")
