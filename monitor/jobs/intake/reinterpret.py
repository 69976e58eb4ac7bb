"""Giving a device's stored readings the meaning that its corrected settings give them."""

from collections.abc import Iterator

from sqlalchemy import Connection

from monitor.jobs.setup.devices import load_profiles, usable_bindings
from monitor.metering.thinning import SLOT_CLOSED
from monitor.model.energy import Channel
from monitor.model.errors import InputError
from monitor.model.readings import SeriesKey, SeriesKind
from monitor.model.site import Site
from monitor.sources.devices.binding import Binding
from monitor.store.devices import rename_series
from monitor.store.intervals import StoredSeries, delete_series, ensure_series, series_of
from monitor.store.readings import add_rows, delete_readings
from monitor.store.samples import read_samples

# A counter that the role has no use for is kept as a panel input, which is never counted.
_SET_ASIDE = "unused-"

# A series' channel, kind, and panel input if it is set aside.
_Meaning = tuple[Channel, SeriesKind, str]


def is_set_aside(key: SeriesKey) -> bool:
    return key.panel_input.startswith(_SET_ASIDE)


def reinterpret_readings(connection: Connection, before: Site, site: Site) -> list[str]:
    """Follow each change of `role` or `reversed`, and say so. Then meter the site again."""
    profiles = load_profiles(connection)
    earlier = {binding.device.id: binding for binding in usable_bindings(before, profiles)}
    notes = []
    for new in usable_bindings(site, profiles):
        old = earlier.get(new.device.id)
        if old and _is_corrected(old, new) and _move(connection, old, new):
            notes.append(
                f"The past readings of '{new.device.id}' now follow its new `role` and `reversed`. "
                "If the clamp itself was moved, change them back and list it under a new id."
            )
    return notes


def _is_corrected(old: Binding, new: Binding) -> bool:
    """Whether the same numbers are read, but taken to mean something else."""

    def numbers(binding: Binding) -> object:
        device = binding.device
        return device.profile, binding.settings.get("clamp"), device.values, not device.total_is_net

    changed = (old.role, old.device.reversed) != (new.role, new.device.reversed)
    return changed and numbers(old) == numbers(new)


def _changes(old: Binding, new: Binding) -> Iterator[tuple[_Meaning, _Meaning | None, int]]:
    """Each old meaning, its new one, and the sign to multiply by."""
    for value in (value for message in old.messages for value in old.values(message)):
        kind, aside = SeriesKind(value.kind), _SET_ASIDE + value.channel
        sides = [
            [((target.channel, kind, ""), target.sign) for target in binding.targets(value)]
            or [((Channel.CONSUMPTION, kind, aside), 1)]
            for binding in (old, new)
        ]
        for was, was_sign in sides[0]:
            # Other power was stored without its negative part, so it cannot be turned round.
            fitting = [each for each in sides[1] if each[1] == was_sign or was[0] is Channel.NET]
            meaning, sign = fitting[0] if fitting else (None, 0)
            yield was, meaning, sign * was_sign


def _move(connection: Connection, old: Binding, new: Binding) -> bool:
    changes = {was: (meaning, sign) for was, meaning, sign in _changes(old, new)}
    own = [each for each in series_of(connection, new.site_id) if each.key.source == new.device.id]
    renamed: dict[int, SeriesKey] = {}
    rewritten: list[tuple[SeriesKey, StoredSeries, int]] = []
    dropped, staying = [], set()
    for stored in own:
        key = stored.key
        was = (key.channel, key.kind, key.panel_input if is_set_aside(key) else "")
        meaning, sign = changes.get(was, (was, 1))
        if meaning is None:
            dropped.append(stored)
        elif (meaning, sign) == (was, 1):
            staying.add(key)
        else:
            panel_input = meaning[2] if meaning[2] or was[2] else key.panel_input
            key = key._replace(channel=meaning[0], panel_input=panel_input)
            if Channel.NET in (was[0], meaning[0]):
                rewritten.append((key, stored, sign))
            else:
                renamed[stored.id] = key
    if rewritten:
        # Metering splits these off a net series, and will again.
        dropped += [each for each in own if _is_split_off(each.key)]
    if not staying.isdisjoint([*renamed.values(), *(key for key, _, _ in rewritten)]):
        raise InputError(
            f"Site '{new.site_id}', device '{new.device.id}': it already has readings with the "
            "meaning that the new `role` or `reversed` would give others. List it under a new id."
        )
    kept = [(key, read_samples(connection, each.id), sign) for key, each, sign in rewritten]
    for stored in (*dropped, *(each for _, each, _ in rewritten)):
        delete_readings(connection, stored.id)
        delete_series(connection, stored)
    rename_series(connection, renamed)
    for key, samples, sign in kept:
        series_id = ensure_series(connection, key).id
        rows = zip(*(column.tolist() for column in samples), strict=True)
        add_rows(
            connection,
            (
                (series_id, at, sign * milli, arrival, flags & ~SLOT_CLOSED, stated or None, serial)
                for at, milli, arrival, flags, stated, serial in rows
            ),
        )
    return bool(renamed or kept or dropped)


def _is_split_off(key: SeriesKey) -> bool:
    return key.kind in (SeriesKind.ENERGY, SeriesKind.NET) and key.channel is not Channel.NET
