"""`aedd test`: a test call, as the button makes."""

import argparse
import time

from aedd.cli.service_client import add_config_argument, ask, socket_path
from aedd.incident import State

_WAIT_S = 60.0
_NO_CENTRE = "no centre is set"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_argument(parser)


def run(args: argparse.Namespace) -> int:
    path = socket_path(args.config)
    if ask(path, "status")["checks"].get("centre", {}).get("summary") == _NO_CENTRE:
        print(f"No test was made: {_NO_CENTRE}. Run `sudo aedd setup`.")
        return 1
    started_s = time.monotonic()
    state = ask(path, "test")["incident"]
    if state not in (State.TESTING, State.TESTED):
        print(f"No test was made: an emergency call is under way ({state}).")
        return 1
    print("Sending a test message...", flush=True)
    while state == State.TESTING and time.monotonic() - started_s < _WAIT_S:
        time.sleep(0.1)
        state = ask(path, "status")["incident"]
    if state == State.TESTED:
        print(f"The centre acknowledged it after {time.monotonic() - started_s:.1f} s.")
        return 0
    if state == State.TESTING:
        print(f"No answer in {_WAIT_S:.0f} s; the unit keeps trying. `aedd doctor` shows why.")
    else:
        print(f"The test was ended before the centre answered; the unit is now {state}.")
    return 1
