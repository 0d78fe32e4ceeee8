"""`aedd run`: the service."""

import argparse
import asyncio
import logging
import signal

from aedd import __version__
from aedd.cli.service_client import add_config_argument, is_running
from aedd.config.last_good import Chosen, choose
from aedd.service.hardware import REAL_HARDWARE
from aedd.service.journal import Journal
from aedd.service.main import serve
from aedd.service.unit import Unit
from aedd.text import BadInput


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_argument(parser)


def run(args: argparse.Namespace) -> int:
    chosen = choose(args.config)
    if is_running(chosen.config.unit.socket):
        raise BadInput(f"{chosen.config.unit.socket}: the service is already running")
    asyncio.run(_serve_until_stopped(chosen))
    return 0


async def _serve_until_stopped(chosen: Chosen) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    unit, journal = Unit(chosen.config, REAL_HARDWARE), Journal()
    journal.follow(unit)
    logging.root.addHandler(journal)
    logging.captureWarnings(True)
    journal.say(f"aedd {__version__} is starting")
    try:
        await serve(unit, chosen, stop.wait())
        journal.say("stopped")
    finally:
        logging.root.removeHandler(journal)
        journal.close()
