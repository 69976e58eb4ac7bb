"""Which way a roof faces, read from its clearest days. That shapes the seasons not yet seen."""

from dataclasses import replace

import numpy as np

from monitor.model.heavy import heavy
from monitor.model.vectors import Flags, Floats
from monitor.solar.baseline import TypicalGeneration
from monitor.solar.days import DailyEnergy
from monitor.solar.outlook import Outlook

# With fewer, a dull season passes for a flat roof. With all, the calibration needs no help.
_USEFUL_MONTHS = range(5, 12)
_CLEAR_DAYS_IN = 6


def facing_as_seen(outlook: Outlook, energy: DailyEnergy, healthy: Flags) -> TypicalGeneration:
    """The model as it is, unless the site has one array and says nothing of how it lies."""
    model, days = outlook.model, outlook.days
    array, *others = model.site.arrays
    if others or array.tilt is not None or array.azimuth is not None:
        return model
    usable, clearness = healthy & ~np.isnan(energy.hourly_kwh[:, 0]), energy.kwh / outlook.clear_kwh
    months = [np.flatnonzero(usable & (days.months == month)) for month in range(12)]
    clearest = [
        each[np.argsort(-clearness[each])[: len(each) // _CLEAR_DAYS_IN]] for each in months
    ]
    if sum(len(each) > 0 for each in clearest) not in _USEFUL_MONTHS:
        return model
    # Output is nearly linear in the direction that the panels face, so four planes span them all.
    planes = ((0, 180), (45, 180 if model.site.latitude >= 0 else 0), (45, 90), (45, 270))
    chosen = np.concatenate(clearest)
    columns = [
        days.by_solar_hour(Outlook(days, _turned(model, *plane)).clear_slot_kwh)[chosen].ravel()
        for plane in planes
    ]
    weights = _best_weights(np.transpose(columns), energy.hourly_kwh[chosen].ravel())
    tilts, azimuths = np.radians(planes).T
    level = np.sin(tilts) * np.exp(1j * azimuths) @ weights
    tilt = round(np.degrees(np.arctan2(abs(level), np.cos(tilts) @ weights)))
    azimuth = round(np.angle(level, deg=True)) % 360
    basis = f"{model.basis.rstrip('.')}, on a roof that seems to face {azimuth}° at {tilt}°."
    return replace(_turned(model, tilt, azimuth), basis=basis)


@heavy
def _best_weights(columns: Floats, wanted: Floats) -> Floats:
    from scipy.optimize import nnls

    weights: Floats = nnls(columns, wanted)[0]
    return weights


def _turned(model: TypicalGeneration, tilt: float, azimuth: float) -> TypicalGeneration:
    array = model.site.arrays[0].model_copy(update={"tilt": tilt, "azimuth": azimuth})
    return replace(model, site=model.site.model_copy(update={"arrays": (array,)}))
