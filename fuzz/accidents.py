"""What must hold of any accident that the detector reports, whatever it was fed."""

import json
from dataclasses import asdict

from aedd.detect import Assessment, Blow
from fuzz.common import assert_within

_KINDS = ("frontal", "rear", "side_left", "side_right", "rollover", "fall", "unknown")


def check_accident(blow: Blow, found: Assessment) -> None:
    json.dumps([asdict(blow), asdict(found)], allow_nan=False)
    assert blow.at_s <= blow.decided_s, blow
    assert found.kind in _KINDS and found.rest in (None, "upright", "side", "roof"), found
    assert (found.delta_v_kmh or 0) >= 0 and (found.peak_g or 0) >= 0, found
    assert_within(found.force_from_deg, 0, 360)
