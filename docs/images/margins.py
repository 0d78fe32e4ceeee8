"""Draws margins.png, and prints its extremes: python docs/images/margins.py TRACES_FOLDER"""

import csv
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from aedd.detect.flight import DIP_S, HEAVY_G, HEAVY_S
from aedd.detect.impacts import (
    BEYOND_A_DROP_KMH,
    CRUMPLES_S,
    IMPACT_KMH,
    IMPACT_PEAK_G,
    LANDING_KMH,
    SOFT_IMPACT_KMH,
)
from aedd.detect.velocity import KMH_PER_G_S, WINDOW_S
from aedd.traces import read_trace

STYLES = {
    "crashes": ("o", "#c0392b"),
    "minor crashes (not scored)": ("D", "#e6a23c"),
    "drives": ("s", "#1f6fb2"),
    "drops, before landing": ("^", "#2a9d6f"),
    "drops, landing": ("v", "#777777"),
}
LANDING_G = 6.0


def load(path):
    blocks = [chunk.accel for chunk in read_trace(path)]
    rows = np.vstack([np.column_stack([b.times(), b.x, b.y, b.z]) for b in blocks])
    return rows[:, 0], rows[:, 1:]


def measure(t, force, rest):
    """The largest level delta-V in 150 ms, the level peak, and the longest contact in ms."""
    up = rest / np.linalg.norm(rest)
    level = force - np.outer(force @ up, up)
    steps_s = np.diff(t, prepend=2 * t[0] - t[1])
    total = np.cumsum(level * steps_s[:, None], axis=0)
    before = np.column_stack([np.interp(t - WINDOW_S, t, axis, left=0) for axis in total.T])
    pressed = np.linalg.norm(force, axis=1) >= HEAVY_G
    breaks = np.diff(t[pressed], prepend=t[0]) - steps_s[pressed] > DIP_S
    contacts_s = np.bincount(np.cumsum(breaks), steps_s[pressed], minlength=1)
    change_kmh = np.linalg.norm(total - before, axis=1).max() * KMH_PER_G_S
    return change_kmh, np.linalg.norm(level, axis=1).max(), contacts_s.max() * 1000


def survey(folder):
    points = defaultdict(list)
    for case in csv.DictReader((folder / "manifest.csv").read_text().splitlines()):
        t, force = load(folder / case["file"])
        if case["kind"] == "drive":
            points["drives"].append(measure(t, force, force.mean(axis=0)))
        elif case["kind"] == "dropped_device":
            rest = np.median(force[t <= t[0] + 0.25], axis=0)
            down = t >= t[np.argmax(np.linalg.norm(force, axis=1) > LANDING_G)] - 0.05
            points["drops, before landing"].append(measure(t[~down], force[~down], rest))
            points["drops, landing"].append(measure(t[down], force[down], rest))
        else:
            group = "crashes" if case["expected"] == "crash" else "minor crashes (not scored)"
            points[group].append(measure(t, force, np.array([0, 0, 1.0])))
    return {group: np.array(points[group]) for group in STYLES}


def draw(points, target):
    figure = Figure(figsize=(11, 4.8), layout="constrained")
    impact, landing = figure.subplots(1, 2, sharey=True)
    for group, (marker, colour) in STYLES.items():
        kmh, peak_g, contact_ms = points[group].T
        style = {"marker": marker, "color": colour, "s": 26, "alpha": 0.85}
        if group != "drops, landing":
            impact.scatter(peak_g, kmh, label=group, **style)
        if group in ("crashes", "drops, landing"):
            landing.scatter(contact_ms, kmh, label=group, **style)
    edge = [(0.1, SOFT_IMPACT_KMH), (IMPACT_PEAK_G, SOFT_IMPACT_KMH), (IMPACT_PEAK_G, IMPACT_KMH)]
    impact.plot(*zip(*edge, (300, IMPACT_KMH), strict=True), "k--", label="threshold")
    impact.set(xscale="log", yscale="log", xlim=(0.1, 300), title="An impact: above the line")
    impact.set(xlabel="Level peak (g)", ylabel="Level delta-V in 150 ms (km/h)")
    edge_ms = [1000 * s for s in (0, CRUMPLES_S, CRUMPLES_S, HEAVY_S, HEAVY_S)]
    edge_kmh = [BEYOND_A_DROP_KMH, BEYOND_A_DROP_KMH, LANDING_KMH, LANDING_KMH, 0.6]
    landing.plot(edge_ms, edge_kmh, "k--", label="threshold")
    landing.set(
        title="After a free fall, a vehicle: beyond the line", xlim=(0, None), ylim=(0.6, 130)
    )
    landing.set(xlabel="Longest contact of 2 g or more (ms)")
    for axis in (impact.xaxis, impact.yaxis):
        axis.set_major_formatter("{x:g}")
    for axes in (impact, landing):
        axes.grid(alpha=0.25)
        axes.legend(loc="lower right", fontsize="small")
    figure.savefig(target, dpi=100)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    found = survey(Path(sys.argv[1]))
    draw(found, Path(__file__).with_suffix(".png"))
    for name, values in found.items():
        print(f"{name} (km/h, g, ms): {values.min(0).round(1)} to {values.max(0).round(1)}")
