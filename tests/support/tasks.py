"""A device's task, run beside a test."""

import asyncio
import contextlib
import itertools

from aedd.service.unit import HEARTBEAT_S


@contextlib.asynccontextmanager
async def running(run, unit):
    """Fails if the task ends, or if it ever starves the watchdog."""
    beats_s, alive = [unit.now_s()], unit.alive
    unit.alive = lambda name: (beats_s.append(unit.now_s()), alive(name))
    task = asyncio.create_task(run(unit))
    try:
        yield
        assert not task.done(), task.exception()
        beats_s.append(unit.now_s())
        assert max(b - a for a, b in itertools.pairwise(beats_s)) <= HEARTBEAT_S
    finally:
        task.cancel()
        await asyncio.wait([task])


async def until(condition, deadline_s=30.0, step_s=0.02):
    async with asyncio.timeout(deadline_s):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(step_s)
