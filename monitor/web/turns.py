"""Heavy requests take turns, so that they leave room for ingest and for other users."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from fastapi import HTTPException, Request

from monitor.web.identity import SAFE_METHODS

# One for each user, so nobody can hold both.
MOST_HEAVY = 2
LONGEST_WAIT_S = 60.0


class Turns:
    def __init__(self) -> None:
        self.shared = asyncio.Semaphore(MOST_HEAVY)
        self.own: dict[str | None, asyncio.Lock] = defaultdict(asyncio.Lock)


async def take_turn(request: Request) -> AsyncIterator[None]:
    turns: Turns = request.app.state.turns
    viewer = request.state.identity.viewer
    async with AsyncExitStack() as held:
        # A visitor is about to be refused.
        if viewer.role:
            # A slow upload must not hold a turn while it arrives.
            await request.form()
            try:
                async with asyncio.timeout(LONGEST_WAIT_S):
                    await held.enter_async_context(turns.own[viewer.name])
                    await held.enter_async_context(turns.shared)
            except TimeoutError:
                message = "The service is busy with other large requests. Try again shortly."
                raise HTTPException(429, message, {"Retry-After": "30"}) from None
        yield


async def take_turn_to_change(request: Request) -> AsyncIterator[None]:
    if request.method in SAFE_METHODS:
        yield
    else:
        async with asynccontextmanager(take_turn)(request):
            yield
