"""Making a site's promise from what was known on the day of commissioning."""

from sqlalchemy import Connection

from monitor.finance.load import stated_consumption_milliwh
from monitor.finance.promise import Promise, project_savings
from monitor.jobs.baseline import typical_generation
from monitor.metering.channels import derive_channels
from monitor.model.calendar import ONE_DAY, Period, add_months
from monitor.model.energy import MILLIWH_PER_KWH, Channel, Intervals, Quality, SiteEnergy
from monitor.model.money import round_money
from monitor.model.site import Site
from monitor.store.tariffs import load_tariff
from monitor.tariffs import Account, for_projection


def make_promise(connection: Connection, site: Site) -> Promise:
    day_one = site.commissioned
    first_arrays = tuple(a for a in site.arrays if (a.commissioned or day_one) == day_one)
    site = site.model_copy(update={"arrays": first_arrays})
    tariff = for_projection(load_tariff(connection, site.tariff), day_one)
    baseline = typical_generation(connection, site)
    first_year = Period(day_one, add_months(day_one, 12) - ONE_DAY)
    first_year_kwh = int(baseline.milliwh(first_year.slots(site.zone)).sum()) / MILLIWH_PER_KWH
    use = site.consumption
    if use.stated:
        use_note = "Consumption is as the site file states."
    else:
        use = use.model_copy(update={"yearly_kwh": round(first_year_kwh)})
        use_note = (
            f"No consumption was stated, so {use.yearly_kwh:,} kWh a year is assumed: as much as "
            "the system generates. State yours under [consumption]."
        )

    def energy_in(period: Period) -> SiteEnergy:
        slots = period.slots(site.zone)
        milliwh = {
            Channel.GENERATION: baseline.milliwh(slots),
            Channel.CONSUMPTION: stated_consumption_milliwh(use, site.zone, slots),
        }
        channels = {c: Intervals.of(slots.start, v, Quality.MODELLED) for c, v in milliwh.items()}
        return derive_channels(SiteEnergy(slots, channels))

    last_day = add_months(day_one, 12 * site.lifetime_years) - ONE_DAY
    return Promise(
        currency=tariff.currency,
        investment=round_money(site.investment.cost - site.investment.subsidy, tariff.currency),
        periods=project_savings(tariff, Account.of(site), day_one, last_day, energy_in),
        assumptions=(
            f"Generation is {first_year_kwh:,.0f} kWh in the first year, then changes by "
            f"{baseline.degradation_percent_per_year:+.2f}% a year.",
            baseline.basis,
            use_note,
            f"Prices are those of the tariff '{tariff.id}' as known on {day_one}.",
        ),
    )
