"""The pages. Each imports its jobs when first asked for, so that an idle service stays small."""

from fastapi import APIRouter

from monitor.web.pages import (
    bills,
    cases,
    devices,
    energy,
    fleet,
    health,
    history,
    home,
    ledger,
    messages,
    payback,
    setup,
    site_data,
    statements,
    tariff,
    utility,
)

router = APIRouter(include_in_schema=False)
for _page in (
    *(home, payback, energy, statements, ledger, health, bills),
    *(setup, tariff, history, devices, messages, site_data),
    *(fleet, utility, cases),
):
    router.include_router(_page.router)
