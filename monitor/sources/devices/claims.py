"""Who may use which topics. No topic belongs to two sites, and no value to two devices."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import product

from monitor.model.errors import InputError
from monitor.sources.devices.binding import Binding
from monitor.sources.devices.topics import (
    NATIVE_ROOT,
    Template,
    covering,
    fill,
    outermost,
    overlap,
    site_claim,
)


def check_claims(bindings: Sequence[Binding]) -> None:
    claimants: dict[str, list[Binding]] = defaultdict(list)
    for binding in bindings:
        for claim in binding.claims:
            _check_native_tree(binding, claim)
            claimants[claim].append(binding)
    compared: set[frozenset[Binding]] = set()
    for claim, owners in claimants.items():
        rivals = [rival for wider in covering(claim) for rival in claimants.get(wider, ())]
        for owner, rival in product(owners, rivals):
            if owner.site_id != rival.site_id:
                raise InputError(
                    f"{_name(owner)} and {_name(rival)} both claim the topic '{claim}'. Give "
                    f"each site its own prefix, on the device and in the site file, like "
                    f'prefix = "{_own_prefix(owner)}".'
                )
            if owner is not rival and (pair := frozenset((owner, rival))) not in compared:
                compared.add(pair)
                _check_distinct_values(owner, rival, claim)


def _check_native_tree(binding: Binding, claim: str) -> None:
    if claim.split("/")[0] == NATIVE_ROOT and site_claim(binding.site_id) not in covering(claim):
        raise InputError(
            f"{_name(binding)} claims '{claim}', but under {NATIVE_ROOT}/ a site may use only "
            f'its own topics. Write a prefix like "{_own_prefix(binding)}".'
        )


def _check_distinct_values(first: Binding, second: Binding, claim: str) -> None:
    """Two devices may share a topic, as the clamps of one meter do, but not a number on it."""
    for (topic, place), (other, other_place) in product(_reads(first), _reads(second)):
        if place == other_place and overlap(topic, other):
            raise InputError(
                f"{_name(first)} and {_name(second)} both claim the topic '{claim}' and read "
                "the same value, which would count it twice. Remove one, or give each its own "
                "`prefix` or `clamp`."
            )


def _reads(binding: Binding) -> Iterator[tuple[Template, tuple[str, ...]]]:
    for message in binding.messages:
        # The first place is the one that tells a meter's clamps apart.
        under = binding.path(message.under[0]) if message.under else ()
        for topic, value in product(binding.templates(message.topics), binding.values(message)):
            if binding.targets(value):
                yield topic, (*under, *binding.path(value.path))


def _name(binding: Binding) -> str:
    return f"Device '{binding.device.id}' of site '{binding.site_id}'"


def _own_prefix(binding: Binding) -> str:
    return f"{NATIVE_ROOT}/{binding.site_id}/{binding.device.id}"


def subscriptions_for(bindings: Iterable[Binding]) -> list[str]:
    """The claims that hold something to read, without overlaps."""
    wanted = [f"{NATIVE_ROOT}/#"]
    for binding in bindings:
        topics = [
            *(topic for form in binding.messages for topic in (*form.topics, form.time_topic)),
            *(topic for status in binding.profile.status for topic in status.topics),
        ]
        wider = {c for topic in topics if topic for c in covering(fill(topic, binding.settings))}
        wanted += wider.intersection(binding.claims)
    return outermost(wanted)
