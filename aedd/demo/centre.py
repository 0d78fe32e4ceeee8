"""A real centre on loopback. It is another program, as it is in the field."""

import contextlib
import ctypes
import importlib.util
import re
import select
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from aedd.text import BadInput

_START_S = 30.0
_STOP_S = 5.0
_PR_SET_PDEATHSIG = 1
_AERC = (sys.executable, "-m", "aerc")


def require_centre() -> None:
    if importlib.util.find_spec("aerc") is None:
        raise BadInput("this installation has no centre of its own; name one with --centre")


@contextlib.contextmanager
def running_centre(data_dir: Path) -> Iterator[str]:
    """Yields its CoAP URL."""
    listen = ("--coap", "127.0.0.1:0", "--http", "127.0.0.1:0", "--allow-plain")
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(
            [*_AERC, "serve", "--data", data_dir, *listen],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            preexec_fn=_end_with_parent,
        ) as process,
    ):
        try:
            assert process.stdout
            ready = select.select([process.stdout], [], [], _START_S)[0]
            url = re.search(r"coap://\S+/msd", process.stdout.readline() if ready else "")
            if url is None:
                log.seek(0)
                cause = (log.read().splitlines() or ["it did not answer in time"])[-1]
                raise BadInput(f"the centre did not start: {cause}")
            yield url[0]
        finally:
            process.terminate()
            try:
                process.wait(_STOP_S)
            except subprocess.TimeoutExpired:
                process.kill()


def list_incidents(data_dir: Path) -> str:
    command = [*_AERC, "incidents", "--data", str(data_dir)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=_START_S)
    return (done.stdout + done.stderr).rstrip()


def _end_with_parent() -> None:
    """Even a demo that is killed leaves no centre behind."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
