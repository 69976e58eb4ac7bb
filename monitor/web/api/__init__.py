"""The API: the commands' jobs and the commands' JSON.

Jobs are imported inside the routes, so a service whose API is unused never loads them.
"""

from fastapi import APIRouter

from monitor.web.api import cases, health, index, money, readings, sites, tariffs

ROUTERS: tuple[APIRouter, ...] = tuple(
    module.router for module in (index, sites, tariffs, readings, money, health, cases)
)
