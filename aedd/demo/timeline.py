"""The demo's events, as JSON lines or as a timeline for people."""

import json
import time
from datetime import UTC, datetime

from aedd.msd.model import CrashData, Msd, Position
from aedd.msd.record import to_record
from aedd.service.events import Event

_STARTS = ("impact", "sos", "test")
_PHRASES = {
    "armed": "the crash sensor is armed",
    "impact": "IMPACT: the sensor reads over 2 g",
    "detected": "the detector is certain of an accident",
    "sos": "SOS is held",
    "test": "the test button is held",
    "cancel": "cancel is held",
    "cancelled": "the centre has the cancel",
    "power-cut": "the vehicle's supply is cut",
    "shut-down": "the capacitor is nearly spent, so the unit shuts down",
}
_INDENT = " " * 14


def print_json(event: Event) -> None:
    fields = {k: to_record(v) if isinstance(v, Msd) else v for k, v in event.fields.items()}
    line = {"event": event.name, "at": event.at_unix_s} | fields
    print(json.dumps(line, default=str), flush=True)


class Timeline:
    def __init__(self) -> None:
        self._started_at = time.time()
        self._cause: Event | None = None
        self._sent_at: dict[object, float] = {}

    def print(self, event: Event) -> None:
        if self._cause is None and event.name in _STARTS:
            self._cause = event
        if text := self._word(event):
            print(f"{event.at_unix_s - self._started_at:8.3f} s  {text}", flush=True)

    def _word(self, event: Event) -> str | None:
        fields = event.fields
        match event.name:
            case "note":
                return str(fields["text"])
            case "panel":
                return f"panel: {fields['shows']}"
            case "fault":
                return f"fault, {fields['check']}: {fields['summary']}"
            case "detected":
                return _PHRASES["detected"] + self._since_cause(event)
            case "sent":
                return self._sent(event)
            case "acknowledged":
                text = f"ACKNOWLEDGED: {fields['kind']} {fields['message_id']}"
                if (sent_at := self._sent_at.get(fields["message_id"])) is None:
                    return text
                return f"{text}, {(event.at_unix_s - sent_at) * 1000:.0f} ms after it was sent"
        return _PHRASES.get(event.name)

    def _sent(self, event: Event) -> str:
        kind, number, msd = (event.fields[name] for name in ("kind", "message_id", "msd"))
        text = f"{kind} {number} by {event.fields['bearer']}"
        if number in self._sent_at:
            return f"sent again: {text}"
        self._sent_at[number] = event.at_unix_s
        assert isinstance(msd, Msd)
        if kind == "cancel":
            return f"SENT: {text}"
        if kind == "follow-up":
            return "\n".join([f"SENT: {text}", *_table(_details(msd))])
        rows = _table(_mandatory(msd) | _details(msd))
        return "\n".join([f"SENT: {text}{self._since_cause(event)}", *rows])

    def _since_cause(self, event: Event) -> str:
        if self._cause is None:
            return ""
        what = "the impact" if self._cause.name == "impact" else "the press"
        return f", {(event.at_unix_s - self._cause.at_unix_s) * 1000:.0f} ms after {what}"


def _table(rows: dict[str, object]) -> list[str]:
    return [f"{_INDENT}{name:12}{'unknown' if v is None else v}" for name, v in rows.items()]


def _mandatory(msd: Msd) -> dict[str, object]:
    utc = msd.timestamp and datetime.fromtimestamp(msd.timestamp, UTC)
    trust = " (trusted)" if msd.position_trusted else " (not trusted)"
    return {
        "raised": "as a test" if msd.test else "automatically" if msd.automatic else "by hand",
        "time": utc and f"{utc:%Y-%m-%d %H:%M:%S} UTC",
        "position": msd.position and _degrees(msd.position) + trust,
        "earlier": "; ".join(_degrees(place) for place in (msd.n1, msd.n2) if place) or None,
        "heading": None if msd.heading_deg is None else f"{msd.heading_deg:.0f} degrees",
        "VIN": msd.vin,
        "fuel": ", ".join(sorted(msd.fuels)) or None,
        "call back": msd.callback_number and f"+{msd.callback_number}",
    }


def _details(msd: Msd) -> dict[str, object]:
    details, rows = msd.details, dict[str, object]()
    if details.crash:
        rows["crash"] = _crash(details.crash)
    if details.prior_speed_kmh is not None:
        rows["speed"] = f"{details.prior_speed_kmh:.0f} km/h before"
    if details.on_backup:
        rows["power"] = "on backup"
    return rows


def _crash(crash: CrashData) -> str:
    bound = "at least " if crash.clipped else ""
    parts = (
        crash.kind,
        crash.delta_v_kmh and f"delta-V {bound}{crash.delta_v_kmh:.0f} km/h",
        crash.peak_g and f"peak {bound}{crash.peak_g:.0f} g",
        crash.rest and f"at rest: {crash.rest}",
    )
    return ", ".join(str(part) for part in parts if part)


def _degrees(place: Position) -> str:
    return f"{place.latitude_deg:.6f}, {place.longitude_deg:.6f}"
