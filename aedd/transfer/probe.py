"""Asking a centre whether it is there."""

import asyncio
import contextlib

from aedd.transfer.bearer import SILENCE, Outcome, Reply, Route
from aedd.transfer.retry import INTERVAL_S

_LAST_WAIT_S = 2.0
_UNSENT_WAIT_S = 0.25  # for a name to resolve
_FINAL = (Outcome.ACCEPTED, Outcome.REFUSED, Outcome.MALFORMED)


async def probe(route: Route, attempts: int) -> Reply:
    """The best that the centre says to a few requests, a retry interval apart."""
    verdict, settled = SILENCE, asyncio.Event()

    def replied(reply: Reply) -> None:
        nonlocal verdict
        if reply.outcome is not Outcome.PENDING and not settled.is_set():
            verdict = reply
            if reply.outcome in _FINAL:
                settled.set()

    sent = 0
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout((attempts - 1) * INTERVAL_S + _LAST_WAIT_S):
            while not settled.is_set():
                if unsent := route.send(None, sent, replied):
                    verdict = unsent
                else:
                    sent += 1
                    verdict = SILENCE if verdict.outcome is Outcome.UNSENT else verdict
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(_UNSENT_WAIT_S if unsent else INTERVAL_S):
                        await settled.wait()
    return verdict
