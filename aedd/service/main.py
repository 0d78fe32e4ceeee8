"""The whole service, as both `aedd run` and `aedd demo` run it."""

import logging
from collections.abc import Awaitable
from functools import partial

from aedd.config import last_good
from aedd.config.last_good import Chosen
from aedd.service import control, watchdog
from aedd.service.delivery import Delivery
from aedd.service.health import Check, Finding, Level
from aedd.service.supervisor import DEVICES, Task, supervise
from aedd.service.unit import Unit
from aedd.threads import in_thread

_log = logging.getLogger(__name__)


async def serve(unit: Unit, chosen: Chosen, until: Awaitable[object]) -> None:
    delivery = unit.desk.courier = Delivery(unit)
    tasks = (
        Task("delivery", Check.OUTBOX, lambda _: delivery.run()),
        *DEVICES,
        Task("control", Check.CONFIG, control.run),
        Task("config", Check.CONFIG, partial(_take_config, chosen)),
        Task("watchdog", Check.CONFIG, watchdog.run),
    )
    await supervise(unit, tasks, until)


def judge_config(chosen: Chosen) -> Finding:
    if chosen.problems:
        more = f" (and {len(chosen.problems) - 1} more)" if chosen.problems[1:] else ""
        return Finding(
            Level.FAULT,
            f"{chosen.problems[0]}{more}; {chosen.consequence}",
            "Mend the file, then run `sudo systemctl restart aedd`.",
        )
    if not last_good.has_centre(chosen.config):
        return Finding(Level.FAULT, "no centre is set", "Run `sudo aedd setup`.")
    return Finding(Level.OK, "read without error")


async def _take_config(chosen: Chosen, unit: Unit) -> None:
    unit.health.report(Check.CONFIG, judge_config(chosen))
    if chosen.good_text is not None:
        remember = partial(last_good.remember, unit.config.unit.state_dir, chosen.good_text)
        try:
            await in_thread(remember, 10.0)
        except OSError as error:
            _log.warning("could not keep a copy of the configuration: %s", error.strerror)
