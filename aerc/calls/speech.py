"""Spoken prompts from espeak-ng, as the 8 kHz WAV files that baresip plays."""

import asyncio
import io
import math
import wave
from array import array
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

RATE_HZ = 8000

_LEAD_IN_S = 0.5  # a mobile network opens the audio path just after the answer
_PAUSE_S = 3.0
_WORDS_PER_MINUTE = 155
_DEADLINE_S = 30


class SpeechError(Exception):
    pass


@dataclass(frozen=True, slots=True)
class Recording:
    """Kept in memory, because a centre runs for longer than files last in /tmp."""

    samples: "array[int]"

    @property
    def once_s(self) -> float:
        return len(self.samples) / RATE_HZ

    def write(self, path: Path, at_least_s: float) -> None:
        """Repeated with pauses, because baresip drops a call whose file runs out."""
        cycle = self.samples + _silence(_PAUSE_S)
        with wave.open(str(path), "wb") as target:
            target.setparams((1, 2, RATE_HZ, 0, "NONE", ""))
            target.writeframes((cycle * math.ceil(at_least_s * RATE_HZ / len(cycle))).tobytes())


async def record(text: str, voice: str) -> Recording:
    options = ("-v", voice, "-s", str(_WORDS_PER_MINUTE), "-b", "1", "--stdin", "--stdout")
    try:
        espeak = await asyncio.create_subprocess_exec(
            "espeak-ng",
            *options,
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.DEVNULL,
        )
    except FileNotFoundError:
        raise SpeechError("espeak-ng is not installed") from None
    try:
        async with asyncio.timeout(_DEADLINE_S):
            spoken, _ = await espeak.communicate(text.encode())
    except TimeoutError:
        raise SpeechError("espeak-ng hangs") from None
    finally:
        if espeak.returncode is None:
            espeak.kill()
    if espeak.returncode or not spoken:
        raise SpeechError(f"espeak-ng cannot speak with the voice {voice}")
    return await asyncio.to_thread(_from_wav, spoken)


def _from_wav(spoken: bytes) -> Recording:
    with wave.open(io.BytesIO(spoken)) as source:
        samples = array("h", source.readframes(source.getnframes()))
        return Recording(_silence(_LEAD_IN_S) + to_telephone_rate(samples, source.getframerate()))


def to_telephone_rate(samples: "array[int]", rate_hz: int) -> "array[int]":
    """baresip resamples only by whole ratios, and espeak-ng speaks at 22,050 Hz.

    Each new sample is the mean over its own period, which also damps what would alias.
    """
    totals = [0, *accumulate(samples)]

    def total_until(index: int) -> int:
        whole, part = divmod(index * rate_hz, RATE_HZ)
        return totals[whole] * RATE_HZ + samples[whole] * part

    edges = [total_until(index) for index in range((len(samples) - 1) * RATE_HZ // rate_hz + 1)]
    return array("h", ((edges[i] - edges[i - 1]) // rate_hz for i in range(1, len(edges))))


def _silence(duration_s: float) -> "array[int]":
    return array("h", [0]) * int(duration_s * RATE_HZ)
