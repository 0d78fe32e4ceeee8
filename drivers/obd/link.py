"""The parent's end of the worker process. Every exchange has a deadline."""

import asyncio
import contextlib
import json
import sys
from collections.abc import AsyncIterator, Callable
from typing import Any, NamedTuple, Protocol

CONNECT_S = 45.0  # importing python-obd on a Pi Zero, then a search through every protocol
ASK_S = 5.0
_EXIT_S = 0.5
# An isolated interpreter knows none of the parent's extra folders, so they are handed on.
_BOOTSTRAP = (
    "import sys; sys.path[:] = sys.argv[3:]; "
    "from drivers.obd.worker import main; main(sys.argv[1], int(sys.argv[2]))"
)


class AdapterError(OSError):
    """The link is of no further use. The text names the cause, and holds nothing of the car's."""


class Reply(NamedTuple):
    payloads: list[bytes]  # one for each control unit that answered
    lines: list[str]  # the adapter's own words: OK, NO DATA, 12.4V


class Link(Protocol):
    async def connect(self) -> str:
        """Reset the adapter and search for the car. Gives the protocol's number, or ""."""

    async def ask(self, command: str) -> Reply: ...


class WorkerLink:
    def __init__(self, process: asyncio.subprocess.Process, waiting: Callable[[], None]) -> None:
        self.process, self._waiting = process, waiting

    async def connect(self) -> str:
        return str(await self._exchange(None, CONNECT_S))

    async def ask(self, command: str) -> Reply:
        payloads, lines = await self._exchange(command, ASK_S)
        return Reply([bytes.fromhex(payload) for payload in payloads], lines)

    async def _exchange(self, request: str | None, timeout_s: float) -> Any:
        assert self.process.stdin and self.process.stdout
        self.process.stdin.write(json.dumps(request).encode() + b"\n")
        for _ in range(round(timeout_s / ASK_S)):
            self._waiting()
            try:
                async with asyncio.timeout(ASK_S):
                    answer = json.loads(await self.process.stdout.readline())
            except TimeoutError:
                continue
            except ValueError as error:
                raise AdapterError("the adapter's worker process ended") from error
            if "error" in answer:
                raise AdapterError(answer["error"])
            return answer["reply"]
        raise AdapterError("the adapter does not answer")


@contextlib.asynccontextmanager
async def open_link(
    port: str, baud: int, waiting: Callable[[], None] = lambda: None
) -> AsyncIterator[WorkerLink]:
    """A worker for the length of the block. `waiting` is called every ASK_S while it is busy."""
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-I", "-c", _BOOTSTRAP, port, str(baud), *sys.path),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.DEVNULL,
        start_new_session=True,  # Ctrl-C is for the parent
    )
    try:
        yield WorkerLink(process, waiting)
    finally:
        assert process.stdin
        process.stdin.close()
        try:
            await _ended(process)
        finally:
            if process.returncode is None:
                with contextlib.suppress(ProcessLookupError):
                    process.kill()
                await _ended(process)


async def _ended(process: asyncio.subprocess.Process) -> None:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(_EXIT_S):
            await process.wait()
