"""Topic templates, and the filters that devices claim."""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache

NATIVE_ROOT = "sunledger"
PLACEHOLDER = re.compile(r"\{([^{}]*)\}")
# What each placeholder matches within one level of a topic.
CAPTURES = {
    "part": r"[^\x00-\x1f]{1,64}",
    "number": r"[0-9]{1,5}",
    "input": r"[1-9][0-9]?",
    "phase": r"[0-2]",
}

Template = tuple[str | re.Pattern[str], ...]


def fill(text: str, settings: Mapping[str, str]) -> str:
    """Replace the placeholders that have a setting, and leave the rest."""
    if "{" not in text:
        return text
    return PLACEHOLDER.sub(lambda found: settings.get(found[1], found[0]), text)


def template(text: str) -> Template:
    return tuple(_level_pattern(level) if "{" in level else level for level in text.split("/"))


@lru_cache(maxsize=1000)
def _level_pattern(level: str) -> re.Pattern[str]:
    pieces = PLACEHOLDER.split(level)
    pieces[::2] = map(re.escape, pieces[::2])
    pieces[1::2] = [f"(?P<{name}>{CAPTURES[name]})" for name in pieces[1::2]]
    return re.compile("".join(pieces))


def match(pattern: Template, levels: list[str]) -> dict[str, str] | None:
    """What the placeholders stand for in this topic, or None if it is another topic."""
    if len(pattern) != len(levels):
        return None
    captured: dict[str, str] = {}
    for wanted, level in zip(pattern, levels, strict=True):
        if isinstance(wanted, str):
            if wanted != level:
                return None
        elif found := wanted.fullmatch(level):
            captured |= found.groupdict()
        else:
            return None
    return captured


def overlap(first: Template, second: Template) -> bool:
    """Whether one topic could match both."""
    return len(first) == len(second) and all(map(_levels_overlap, first, second))


def _levels_overlap(first: str | re.Pattern[str], second: str | re.Pattern[str]) -> bool:
    if isinstance(first, str):
        return first == second if isinstance(second, str) else bool(second.fullmatch(first))
    return not isinstance(second, str) or bool(first.fullmatch(second))


def covering(claim: str) -> Iterator[str]:
    """Every claim that includes this topic or claim, itself too.

    A claim is one topic, or one topic and all below it (`a/b/#`). So two claims overlap only
    when one includes the other, and look-ups by name find every overlap.
    """
    levels = claim.removesuffix("/#").split("/")
    for depth in range(1, len(levels) + 1):
        yield "/".join(levels[:depth]) + "/#"
    if not claim.endswith("/#"):
        yield claim


def outermost(claims: Iterable[str]) -> list[str]:
    """The same topics, with none matched twice."""
    unique = set(claims)
    return sorted(claim for claim in unique if len(unique.intersection(covering(claim))) == 1)


def site_claim(site_id: str) -> str:
    return f"{NATIVE_ROOT}/{site_id}/#"
