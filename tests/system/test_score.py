"""The recordings' own scorer, run on the installed command in each of its views."""

import json
import shlex
import subprocess
import sys

import pytest

from tests.support.motion import manifest, recorded

REPLAY = shlex.join([sys.executable, "-m", "aedd", "replay", "--json"])
pytestmark = pytest.mark.timeout(300)


def score(recordings, *options, command=REPLAY):
    scorer = [sys.executable, recordings / "traces" / "score.py", "--json", "--run", command]
    done = subprocess.run([*scorer, *options], capture_output=True, text=True, check=False)
    assert done.stdout, done.stderr
    report = json.loads(done.stdout)
    assert report["wrong"] == []
    assert report["files"] == {"crashes": 24, "driving": 12, "drops": 37}
    assert report["alarms"]["this detector"] == {"crashes": 24, "driving": 0, "drops": 0}
    assert report["reported_twice"] == 0
    assert report["worst_delay_s"] <= 0.2
    return report


def test_as_recorded(recordings):
    report = score(recordings)
    assert report["right_kind"] >= 23
    assert report["worst_delta_v_error"] <= 0.1


@pytest.mark.parametrize("seed", range(1, 6))
def test_remounted(recordings, seed):
    score(recordings, "--view", "remounted", "--seed", str(seed))


def test_through_a_16_g_sensor(recordings, tmp_path):
    lines = tmp_path / "accidents.jsonl"
    keeping = shlex.join(["sh", "-c", f'{REPLAY} "$@" | tee "$0"', str(lines)])
    score(recordings, "--view", "16g", command=keeping)
    crashes = [case for case in manifest(recordings) if case["expected"] == "crash"]
    flagged = [json.loads(line)["clipped"] for line in lines.read_text().splitlines()]
    assert flagged == [abs(recorded(recordings, c["file"]).force).max() > 16 for c in crashes]
