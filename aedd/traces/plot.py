"""A picture of a trace: acceleration, delta-V and the moment of decision. Needs matplotlib."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from aedd.detect.impacts import IMPACT_KMH
from aedd.detect.velocity import KMH_PER_G_S, LONG_WINDOW_S, WINDOW_S
from aedd.traces.reader import Chunk
from aedd.traces.replay import Finding

MAX_ACCIDENTS = 4
_MAX_SAMPLES = 2_000_000
_Table = NDArray[np.float64]


def draw(chunks: Iterable[Chunk], findings: Sequence[Finding], title: str, target: Path) -> None:
    """A column for each of the first accidents; without any, the trace from its start."""
    shown = list(findings[:MAX_ACCIDENTS])
    spans = [_span(finding) for finding in shown] or [(-np.inf, np.inf)]
    figure = Figure(figsize=(5 + 5 * len(spans), 6), layout="constrained")
    figure.suptitle(title, parse_math=False)
    grid = figure.subplots(2, len(spans), sharex="col", squeeze=False)
    for n, rows in enumerate(_collect(chunks, spans)):
        top, bottom = grid[:, n]
        t, force = rows[:, 0], rows[:, 1:]
        rest = _rest_force(t, force, shown[n]) if shown else np.median(force, axis=0)
        for axis, name in enumerate("xyz"):
            top.plot(t, force[:, axis], linewidth=0.9, label=name, zorder=1.9 - axis / 10)
        for window_s, colour in ((WINDOW_S, "black"), (LONG_WINDOW_S, "tab:purple")):
            change = _level_change_kmh(t, force, rest, window_s)
            bottom.plot(t, change, colour, linewidth=1.1, label=f"in {window_s * 1000:.0f} ms")
        bottom.axhline(IMPACT_KMH, color="grey", linestyle=":", label="threshold for 150 ms")
        top.set(ylabel="Acceleration (g)", title=_heading(shown[n]) if shown else "No accident")
        bottom.set(xlabel="Time (s)", ylabel="Level delta-V (km/h)")
        for axes in (top, bottom):
            if shown:
                axes.axvline(shown[n].blow.decided_s, color="red", linestyle="--", label="decision")
            axes.grid(alpha=0.25)
    for axes in grid[:, -1]:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)
    figure.savefig(target, format="png", dpi=110)


def _span(finding: Finding) -> tuple[float, float]:
    slow = finding.assessment.kind in ("rollover", "fall")
    return finding.blow.at_s - (2 if slow else 0.8), finding.blow.decided_s + (5 if slow else 1.5)


def _rest_force(t: _Table, force: _Table, finding: Finding) -> _Table:
    before = t < finding.blow.at_s - LONG_WINDOW_S
    return np.asarray(np.median(force[before], axis=0) if before.any() else finding.rest_force)


def _heading(finding: Finding) -> str:
    delay_ms = (finding.blow.decided_s - finding.blow.at_s) * 1000
    return f"{finding.assessment.kind}, decided after {delay_ms:.0f} ms"


def _collect(chunks: Iterable[Chunk], spans: list[tuple[float, float]]) -> list[_Table]:
    parts: list[list[_Table]] = [[] for _ in spans]
    count = 0
    for chunk in chunks:
        block = chunk.accel
        rows = np.column_stack([block.times(), block.x, block.y, block.z])
        for kept, (start_s, end_s) in zip(parts, spans, strict=True):
            kept.append(rows[(rows[:, 0] >= start_s) & (rows[:, 0] <= end_s)])
            count += len(kept[-1])
        if count > _MAX_SAMPLES or block.start_s > spans[-1][1]:
            break
    return [np.vstack(kept) for kept in parts]


def _level_change_kmh(t: _Table, force: _Table, rest: _Table, window_s: float) -> _Table:
    up = rest / (np.linalg.norm(rest) or 1.0)
    steps_s = np.diff(t, prepend=t[:1]).clip(max=0.05)
    total = np.cumsum((force - np.outer(force @ up, up)) * steps_s[:, None], axis=0)
    before = np.column_stack([np.interp(t - window_s, t, axis) for axis in total.T])
    return np.asarray(np.linalg.norm(total - before, axis=1) * KMH_PER_G_S)
