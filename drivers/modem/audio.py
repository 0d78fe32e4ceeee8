"""A call's sound between the modem's USB audio and the Pi's, through ALSA's aplay and arecord."""

import asyncio
import contextlib
import shutil
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager
from subprocess import DEVNULL, PIPE

STALL_S = 3.0
RETRY_S = 1.0
_FORMAT = ("--quiet", "--file-type=raw", "--format=S16_LE", "--rate=8000", "--channels=1")
_BUFFERING = ("--period-time=20000", "--buffer-time=160000")
_FRAME_BYTES = 320  # 20 ms
_PIPE_BYTES = 4096  # the least that Linux allows: a fuller pipe is a longer delay

Read = Callable[[float], Awaitable[bytes]]
Write = Callable[[bytes, float], Awaitable[None]]
Source = Callable[[], AbstractAsyncContextManager[Read]]
Sink = Callable[[], AbstractAsyncContextManager[Write]]


def tools_installed() -> bool:
    return all(map(shutil.which, ("aplay", "arecord")))


async def carry(
    source: Source, sink: Sink, failed: Callable[[Source | Sink, OSError], None]
) -> None:
    """One direction of a call, until cancelled. After each failure of an end it starts again."""
    while True:
        end: Source | Sink = source
        try:
            async with source() as read:
                end = sink
                async with sink() as write:
                    samples = b""
                    while True:
                        end = source
                        samples += await read(STALL_S)
                        # Half a sample, lost in a restart, would turn all the rest into noise.
                        end, whole = sink, len(samples) & ~1
                        await write(samples[:whole], STALL_S)
                        samples = samples[whole:]
        except OSError as error:
            failed(end, error)
        await asyncio.sleep(RETRY_S)


@contextlib.asynccontextmanager
async def recording(device: str) -> AsyncIterator[Read]:
    async with _running("arecord", device, DEVNULL, PIPE) as process:

        async def read(timeout_s: float) -> bytes:
            assert process.stdout
            async with asyncio.timeout(timeout_s):
                if samples := await process.stdout.read(_FRAME_BYTES):
                    return samples
            raise OSError(f"arecord cannot record from {device}")

        yield read


@contextlib.asynccontextmanager
async def playing(device: str) -> AsyncIterator[Write]:
    async with _running("aplay", device, PIPE, DEVNULL) as process:
        assert process.stdin
        pipe = process.stdin
        pipe.transport.set_write_buffer_limits(0)

        async def write(samples: bytes, timeout_s: float) -> None:
            try:
                pipe.write(samples)
                async with asyncio.timeout(timeout_s):
                    await pipe.drain()
            except ConnectionError:
                raise OSError(f"aplay cannot play to {device}") from None

        yield write


@contextlib.asynccontextmanager
async def _running(
    tool: str, device: str, stdin: int, stdout: int
) -> AsyncIterator[asyncio.subprocess.Process]:
    process = await asyncio.create_subprocess_exec(
        *(tool, *_FORMAT, *_BUFFERING, f"--device={device}"),
        stdin=stdin,
        stdout=stdout,
        stderr=DEVNULL,
        limit=_FRAME_BYTES,
        pipesize=_PIPE_BYTES,
    )
    try:
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(1):
                await process.communicate()  # reads to the end, so that the pipes close
