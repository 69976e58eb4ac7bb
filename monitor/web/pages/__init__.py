"""The pages. Each imports its jobs when first asked for, so that an idle service stays small."""

from fastapi import APIRouter

from monitor.web.pages import home, payback

router = APIRouter(include_in_schema=False)
for _page in (home, payback):
    router.include_router(_page.router)
