"""Deriving channels, and completing a period."""

import numpy as np
import pytest

from monitor.metering.channels import derive_channels
from monitor.metering.complete import LOOK_AHEAD_SLOTS, LOOK_BACK_SLOTS, complete_energy
from monitor.metering.quality import only
from monitor.metering.spread import spread_energy
from monitor.model.calendar import SLOT_MS
from monitor.model.energy import Channel, Intervals, Quality, SiteEnergy
from tests.support.metering import slots
from tests.support.sites import make_site

G, I, E, C = Channel.GENERATION, Channel.IMPORT, Channel.EXPORT, Channel.CONSUMPTION  # noqa: E741
SITE, JUNE = make_site(), slots("2026-05-31T22:00", "2026-06-30T22:00")
AROUND = range(JUNE.start - LOOK_BACK_SLOTS, JUNE.stop + LOOK_AHEAD_SLOTS)
PLACES = np.arange(len(AROUND)) - LOOK_BACK_SLOTS
HOUR = PLACES % 96 // 4
SUNNY = (HOUR >= 10) & (HOUR < 16)
# Each day: 24 kWh generated, 9.6 used, 7.2 imported and 21.6 exported.
TRUTH = {G: SUNNY * 1_000_000, C: 100_000 + 0 * HOUR, I: ~SUNNY * 100_000, E: SUNNY * 900_000}
MONTH_KWH = {G: 720, C: 288, I: 216, E: 648}


def derived(**milliwh):
    channels = {
        Channel(name.strip("_")): Intervals.of(0, np.array(v)) for name, v in milliwh.items()
    }
    energy = derive_channels(SiteEnergy(next(iter(channels.values())).slots, channels))
    return {channel: each.milliwh.tolist() for channel, each in energy.channels.items()}


def complete(present, gaps=None, models=(), site=SITE, registers=None):
    channels = {
        channel: only(
            ~(gaps or {}).get(channel, HOUR < 0), Intervals.of(AROUND.start, TRUTH[channel])
        )
        for channel in present
    }

    def model(channel):
        if channel in models:
            return Intervals.of(AROUND.start, TRUTH[channel] // 2, Quality.MODELLED)
        return None

    return complete_energy(site, SiteEnergy(AROUND, channels, registers or {}), JUNE, model)


def totals(completed):
    channels = completed.energy.channels
    assert all(each.known.all() and each.slots == JUNE for each in channels.values())
    kwh = {channel: each.total_kwh for channel, each in channels.items()}
    assert kwh[G] + kwh[I] == pytest.approx(kwh[C] + kwh[E])
    return kwh


def test_each_channel_follows_from_the_others():
    assert derived(generation=[9], import_=[2], export=[4], battery_charge=[3])[C] == [4]
    assert derived(consumption=[7], import_=[2], export=[4], battery_discharge=[1])[G] == [8]
    both = derived(generation=[9, 1], consumption=[4, 4])
    assert (both[I], both[E]) == ([0, 3], [5, 0])
    assert C not in derived(import_=[2], export=[4])


def test_coarse_steps_invent_no_consumption():
    used = derived(generation=[0, 0, 0, 400] * 4, import_=[0] * 16, export=[90] * 16)[C]
    assert min(used) == 0
    assert np.reshape(used, (4, 4)).sum(axis=1).tolist() == [40] * 4


def test_a_daily_total_against_a_fine_meter_keeps_each_days_balance():
    used = derived(generation=[50] * 192, import_=[10] * 192, export=([0] * 90 + [700] * 6) * 2)[C]
    assert (min(used), sum(used[:96]), sum(used[96:])) == (0, 1560, 1560)


@pytest.mark.parametrize("present", [(G, I, E), (G, C), (C, I, E), (G, C, I, E)])
def test_whole_data_needs_no_estimate(present):
    completed = complete(present)
    assert totals(completed) == MONTH_KWH
    assert (completed.estimated_share, completed.missing, completed.modelled) == (0, (), ())


@pytest.mark.parametrize(
    ("present", "lost"),
    [
        ((G, I, E), (I, E)),
        ((G, I, E), (G,)),
        ((G, I, E), (G, I, E)),
        ((G, I, E), (E,)),
        ((G, C), (G, C)),
    ],
)
def test_gaps_come_from_like_days(present, lost):
    completed = complete(present, dict.fromkeys(lost, (PLACES >= 96 * 9) & (PLACES < 96 * 12)))
    assert totals(completed) == MONTH_KWH
    assert completed.estimated_share == pytest.approx(0.1, abs=0.003)
    assert len(completed.missing) == len(lost)
    assert "from 2026-06-10 to 2026-06-12" in completed.missing[0]
    assert completed.energy.channels[lost[0]].quality[96 * 10 + 48] == Quality.ESTIMATED


def test_an_inverters_silence_at_night_is_no_gap():
    completed = complete((G, I, E), {G: (HOUR < 5) | (HOUR >= 22)})
    assert (totals(completed), completed.estimated_share) == (MONTH_KWH, 0)


def test_a_last_reading_just_before_the_end_is_a_small_gap():
    completed = complete((G, I, E), dict.fromkeys((G, I, E), len(JUNE) - 1 <= PLACES))
    assert totals(completed) == MONTH_KWH
    assert completed.estimated_share == 1 / len(JUNE)


def test_modelled_generation_is_never_less_than_export():
    completed = complete((I, E), models=[G])
    assert totals(completed) == {G: 648, I: 216, E: 648, C: 216}
    assert (completed.modelled, completed.estimated_share) == ((G,), 0)


def test_with_no_meter_consumption_is_modelled():
    completed = complete((G,), models=[C])
    assert totals(completed) == {G: 720, C: 144, I: 108, E: 684}
    assert completed.modelled == (C,)


def test_a_feed_that_had_not_begun_is_a_gap_though_a_model_fills_it():
    completed = complete((G, I, E), {G: HOUR >= 0}, models=[G])
    assert (totals(completed)[G], completed.estimated_share) == (648, 1)


def test_a_site_that_may_not_export_needs_no_export_counter():
    assert totals(complete((G, I), site=make_site(export_limit_kw=0)))[E] == 0


@pytest.mark.parametrize(
    ("present", "gaps"),
    [((), {}), ((G,), {}), ((I, E), {}), ((G, I, E), {I: HOUR >= 0, E: HOUR >= 0})],
)
def test_unknown_is_not_zero(present, gaps):
    completed = complete(present, gaps)
    assert completed.energy is None
    assert "Nothing is known of" in completed.missing[-1]


def test_with_no_data_at_all_models_do_not_make_a_period():
    assert complete((), models=[G, C]).energy is None


@pytest.mark.parametrize(("slots_each", "expected"), [(4, 0), (96, 1)])
def test_energy_coarser_than_an_hour_is_reported(slots_each, expected):
    edges_ms = np.arange(AROUND.start, AROUND.stop + 1, slots_each) * SLOT_MS
    channels = {
        channel: spread_energy(
            edges_ms[:-1],
            edges_ms[1:],
            TRUTH[channel].reshape(-1, slots_each).sum(axis=1),
            Quality.MEASURED,
            channel,
            (SITE.latitude, SITE.longitude),
        )
        for channel in (G, I, E)
    }
    completed = complete_energy(SITE, SiteEnergy(AROUND, channels), JUNE, lambda _: None)
    assert totals(completed) == MONTH_KWH
    assert completed.spread_share == expected


def test_registers_cover_gaps_and_consumption():
    gap, peak = (PLACES >= 96 * 9) & (PLACES < 96 * 12), (HOUR >= 7) & (HOUR < 23)
    registers = {
        name: {c: only(~gap, Intervals.of(AROUND.start, TRUTH[c] * running)) for c in (I, E)}
        for name, running in (("peak", peak), ("off_peak", ~peak))
    }
    divided = complete((G, I, E), {I: gap, E: gap}, registers=registers).energy.registers
    assert [divided[name][I].total_kwh for name in registers] == pytest.approx([120, 96], abs=0.3)
    assert [divided[name][C].total_kwh for name in registers] == pytest.approx([192, 96], abs=0.3)
