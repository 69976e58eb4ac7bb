"""Energy by day, month and year."""

from datetime import date
from typing import Literal

from fastapi import APIRouter, Response

from monitor.model.energy import Channel
from monitor.web.charts import bar_label, energy_chart
from monitor.web.pages.visit import Viewing

router = APIRouter(prefix="/sites/{site_id}")


@router.get("/energy")
def energy(
    visit: Viewing, by: Literal["day", "month", "year"] = "month", around: date | None = None
) -> Response:
    from monitor.jobs.intake.meter import meter_pending
    from monitor.jobs.usage.energy_by_period import energy_by_period

    meter_pending(visit.store, visit.now, [visit.site.id])
    with visit.store.reading() as connection:
        found = energy_by_period(connection, visit.site, by, around, visit.now)
    if found is None:
        return visit.page("site/energy.html", energy=None)
    return visit.page(
        "site/energy.html",
        energy=found,
        labels=[bar_label(bar, by) for bar in found.bars],
        roof_chart=energy_chart(found, [Channel.GENERATION]),
        grid_chart=energy_chart(found, [Channel.IMPORT, Channel.EXPORT]),
    )
