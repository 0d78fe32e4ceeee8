import math
import wave
from array import array

import pytest

from aerc.calls.speech import RATE_HZ, Recording, to_telephone_rate


def test_resampling_keeps_the_length_pitch_and_level_of_a_tone():
    def tone(index, rate_hz):
        return 10_000 * math.sin(2 * math.pi * 300 * index / rate_hz)

    spoken = array("h", (round(tone(i + 0.5, 22_050)) for i in range(2206)))
    expected = [tone(i + 0.5, RATE_HZ) for i in range(800)]
    assert list(to_telephone_rate(spoken, 22_050)) == pytest.approx(expected, abs=100)


def test_a_prompt_file_outlasts_its_use(tmp_path):
    Recording(array("h", [1]) * RATE_HZ).write(tmp_path / "prompt.wav", 30)
    with wave.open(str(tmp_path / "prompt.wav")) as written:
        assert written.getnframes() / written.getframerate() >= 30
