"""Usage: python -m fuzz.worker TARGET CORPUS_OR_FILE [libFuzzer options]

A folder is seeded and fuzzed. A file is run once, which repeats a finding.
"""

import hashlib
import importlib
import sys
import time
from pathlib import Path
from types import ModuleType

import atheris

# The libraries are those whose branches decide which of ours an input reaches.
_INSTRUMENTED = ["aedd", "aerc", "drivers", "pynmea2", "aiocoap"]
_MOST_CPU_S = 5.0  # for one input. Processor time, so that a busy machine fails nothing
_HUNG_S = 300
_MOST_MIB = 512


def main(name: str, place: str, *options: str) -> None:
    with atheris.instrument_imports(include=_INSTRUMENTED):
        target = importlib.import_module(f"fuzz.targets.{name}")

    def check(data: bytes) -> None:
        start_s = time.process_time()
        target.check(data)
        assert time.process_time() - start_s < _MOST_CPU_S, "one input took too long"

    limits = [f"-max_len={target.MAX_BYTES}", f"-timeout={_HUNG_S}", f"-rss_limit_mb={_MOST_MIB}"]
    if Path(place).is_dir():
        limits.append(f"-dict={_prepare(target, Path(place))}")
    atheris.Setup([sys.argv[0], *limits, *options, place], check)
    atheris.Fuzz()


def _prepare(target: ModuleType, corpus: Path) -> Path:
    """Adds the seeds to the corpus, and returns the file of words."""
    for seed in target.seeds():
        (corpus / hashlib.sha1(seed).hexdigest()).write_bytes(seed)
    words = corpus.with_name("words")
    escaped = ("".join(f"\\x{byte:02x}" for byte in word) for word in target.WORDS)
    words.write_text("".join(f'"{word}"\n' for word in escaped))
    return words


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
