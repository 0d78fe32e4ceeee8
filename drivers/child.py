"""A library in a process of its own: a JSON line in, a JSON line out, each with a deadline.

It can then hang, crash or grow without touching the crash path, and its memory comes back.
"""

import asyncio
import contextlib
import json
import math
import os
import queue
import sys
import threading
import time
from collections.abc import AsyncIterator, Callable
from typing import Any, NoReturn

_BEAT_S = 5.0
_EXIT_S = 0.5
_LAST_WORDS_S = 0.3
# An isolated interpreter knows none of the parent's extra folders, so they are handed on.
_BOOTSTRAP = (
    "import importlib, json, sys; module, arguments, sys.path[:] = json.loads(sys.argv[1]); "
    "importlib.import_module(module).main(*arguments)"
)


class ChildError(OSError):
    """The child is of no further use. The text names the cause, and holds nothing personal."""


class Child:
    def __init__(
        self, process: asyncio.subprocess.Process, part: str, waiting: Callable[[], None]
    ) -> None:
        self.process, self._part, self._waiting = process, part, waiting

    async def ask(self, request: object, timeout_s: float) -> Any:
        assert self.process.stdin and self.process.stdout
        self.process.stdin.write(json.dumps(request).encode() + b"\n")
        beats = math.ceil(timeout_s / _BEAT_S)
        for _ in range(beats):
            self._waiting()
            try:
                async with asyncio.timeout(timeout_s / beats):
                    answer = json.loads(await self.process.stdout.readline())
            except TimeoutError:
                continue
            except ValueError as error:
                raise ChildError(f"the process for {self._part} ended") from error
            if "error" in answer:
                raise ChildError(answer["error"])
            return answer["reply"]
        raise ChildError(f"{self._part} does not answer")


@contextlib.asynccontextmanager
async def open_child(
    module: str, *arguments: object, part: str, waiting: Callable[[], None]
) -> AsyncIterator[Child]:
    """Runs `module.main(*arguments)` for the length of the block.

    `part` names it in errors, and `waiting` is called every few seconds while it is busy.
    """
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-I", "-c", _BOOTSTRAP),
        json.dumps([module, arguments, sys.path], default=str),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.DEVNULL,  # a library's log would put a VIN in the journal
        start_new_session=True,  # Ctrl-C is for the parent
    )
    try:
        yield Child(process, part, waiting)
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


def serve(
    answer: Callable[[Any], object],
    explain: Callable[[Exception], str],
    close: Callable[[], None] = lambda: None,
) -> NoReturn:
    """The child's side. It ends at the first failure: the parent reports it and starts another."""
    requests: queue.SimpleQueue[str | None] = queue.SimpleQueue()
    threading.Thread(target=_follow_parent, args=(requests,), daemon=True).start()
    try:
        while (line := requests.get()) is not None:
            print(json.dumps({"reply": answer(json.loads(line))}), flush=True)
    except Exception as error:
        print(json.dumps({"error": explain(error)}), flush=True)
    finally:
        with contextlib.suppress(Exception):
            close()
        os._exit(0)


def _follow_parent(requests: queue.SimpleQueue[str | None]) -> None:
    """The pipe closes however the parent ends. Then so does this process, even in a hung call."""
    try:
        for line in sys.stdin:
            requests.put(line)
        requests.put(None)
        time.sleep(_LAST_WORDS_S)
    finally:
        os._exit(0)


async def _ended(process: asyncio.subprocess.Process) -> None:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(_EXIT_S):
            await process.wait()
