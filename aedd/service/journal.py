"""The log: one line per change of state, to journald or standard error, never from the loop."""

import asyncio
import contextlib
import logging
import os
import queue
import sys
import threading
import traceback
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from syslog import LOG_ERR, LOG_INFO, LOG_NOTICE, LOG_WARNING

from aedd.service.events import Event
from aedd.service.health import Check, Finding, Level
from aedd.service.unit import Unit

# Installers filter on these, so they never change.
MESSAGE_IDS = {
    "service": "6f1d0c3e9a7b4c58b2e4a1d97c305f01",
    "check": "6f1d0c3e9a7b4c58b2e4a1d97c305f02",
    "incident": "6f1d0c3e9a7b4c58b2e4a1d97c305f03",
    "sent": "6f1d0c3e9a7b4c58b2e4a1d97c305f04",
    "acknowledged": "6f1d0c3e9a7b4c58b2e4a1d97c305f05",
    "device": "6f1d0c3e9a7b4c58b2e4a1d97c305f06",
    "error": "6f1d0c3e9a7b4c58b2e4a1d97c305f07",
}
BURST_LINES = 6
LINE_EVERY_S = 3600.0
_INCIDENT_EVENTS = ("detected", "assessed", "sos", "cancel", "test", "cancelled", "state")
_PRIORITIES = {Level.FAULT: LOG_ERR, Level.WARNING: LOG_WARNING}
_MAX_WAITING_LINES = 256
_MAX_SUBJECTS = 256

Line = dict[str, str]  # journald's fields


@dataclass
class _Allowance:
    lines: float
    at_s: float
    held: Line | None = None
    held_count: int = 0


class Journal(logging.Handler):
    """A subject that keeps changing gets a few lines, then one summary an hour."""

    def __init__(self, write: Callable[[Line], None] | None = None) -> None:
        super().__init__(logging.WARNING)
        self._loop = asyncio.get_running_loop()
        self._allowances: dict[str, _Allowance] = {}
        self._routines_told: defaultdict[Check, set[Finding]] = defaultdict(set)
        self._waiting: queue.Queue[Line | None] = queue.Queue(_MAX_WAITING_LINES)
        self._writer = threading.Thread(
            target=self._drain, args=(write or _default_writer(),), name="journal", daemon=True
        )
        self._writer.start()

    def follow(self, unit: Unit) -> None:
        unit.health.watch(self._check_changed)
        unit.events.listen(self._happened)

    def say(self, message: str) -> None:
        self._queue(_line("service", LOG_NOTICE, message))

    def emit(self, record: logging.LogRecord) -> None:
        """Errors that our code or a library logs, from any thread."""
        message = record.getMessage()
        if record.exc_info and record.exc_info[0]:
            # An exception's text may quote a position or a number; its type and place do not.
            frames = "".join(traceback.format_tb(record.exc_info[2]))
            message = f"{message}: {record.exc_info[0].__name__}\n{frames}".rstrip()
        line = _line("error", LOG_ERR if record.levelno >= logging.ERROR else LOG_WARNING, message)
        with contextlib.suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._ration, f"{record.name}:{record.lineno}", line)

    def close(self) -> None:
        self._queue(None)
        self._writer.join(timeout=1.0)
        super().close()

    def _check_changed(self, check: Check, finding: Finding) -> None:
        told = self._routines_told[check]
        if finding in told:
            return
        if finding.routine:
            told.add(finding)
        else:
            told.clear()  # so that the recovery is told
        message = f"{check}: {finding.summary}" + (f". {finding.advice}" if finding.advice else "")
        priority = _PRIORITIES.get(finding.level, LOG_INFO)
        if finding.level is not Level.OFF:
            self._ration(check, _line("check", priority, message, check=check, level=finding.level))

    def _happened(self, event: Event) -> None:
        if event.name == "panel":  # it only repeats the state and the checks
            return
        fields = {k: v for k, v in event.fields.items() if k != "msd" and v is not None}
        details = ", ".join(
            f"{name} {round(value, 1) if isinstance(value, float) else value}"
            for name, value in fields.items()
            if name != event.name
        )
        message = ": ".join(filter(None, (event.name, str(fields.get(event.name, "")), details)))
        kind = "incident" if event.name in _INCIDENT_EVENTS else event.name
        line = _line(kind if kind in MESSAGE_IDS else "device", LOG_NOTICE, message, **fields)
        line["AEDD_EVENT"] = event.name
        if kind in ("incident", "acknowledged"):
            self._queue(line)
        else:
            self._ration(f"event {event.name} {fields.get('message_id', '')}", line)

    def _ration(self, subject: str, line: Line) -> None:
        now_s = self._loop.time()
        if subject not in self._allowances and len(self._allowances) >= _MAX_SUBJECTS:
            del self._allowances[min(self._allowances, key=lambda s: self._allowances[s].at_s)]
        allowance = self._allowances.setdefault(subject, _Allowance(BURST_LINES, now_s))
        earned = (now_s - allowance.at_s) / LINE_EVERY_S
        allowance.lines, allowance.at_s = min(BURST_LINES, allowance.lines + earned), now_s
        if allowance.held is None and allowance.lines >= 1:
            allowance.lines -= 1
            self._queue(line)
            return
        if allowance.held is None:
            self._loop.call_later((1 - allowance.lines) * LINE_EVERY_S, self._summarise, allowance)
        allowance.held = line
        allowance.held_count += 1

    def _summarise(self, allowance: _Allowance) -> None:
        if (line := allowance.held) is not None:
            count = allowance.held_count
            message = f"{line['MESSAGE']} (the last of {count} since the line before)"
            self._queue({**line, "MESSAGE": message, "AEDD_REPEATS": str(count)})
        allowance.lines, allowance.at_s = 0.0, self._loop.time()
        allowance.held, allowance.held_count = None, 0

    def _queue(self, line: Line | None) -> None:
        with contextlib.suppress(queue.Full):  # a stalled log must not stall the unit
            self._waiting.put_nowait(line)

    def _drain(self, write: Callable[[Line], None]) -> None:
        while (line := self._waiting.get()) is not None:
            with contextlib.suppress(OSError):
                write(line)


def _line(id_name: str, priority: int, message: str, /, **fields: object) -> Line:
    return {
        "MESSAGE": message,
        "MESSAGE_ID": MESSAGE_IDS[id_name],
        "PRIORITY": str(priority),
        "SYSLOG_IDENTIFIER": "aedd",
        **{f"AEDD_{name.upper()}": str(value) for name, value in fields.items()},
    }


def _default_writer() -> Callable[[Line], None]:
    if "JOURNAL_STREAM" in os.environ and not sys.stderr.isatty():
        with contextlib.suppress(ImportError):
            from systemd.journal import sendv

            return lambda line: sendv(*(f"{name}={value}" for name, value in line.items()))
    return lambda line: print(line["MESSAGE"], file=sys.stderr, flush=True)
