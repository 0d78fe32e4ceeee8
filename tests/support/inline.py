"""In place of `in_thread`, so that a virtual clock need not wait for real threads."""

import asyncio


async def inline(call, timeout_s):
    await asyncio.sleep(0)
    return call()
