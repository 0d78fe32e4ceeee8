"""Fuzz each target in turn, and print how far it got. The exit status is 1 after a finding."""

import argparse
import pkgutil
import re
import resource
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from fuzz import targets

NAMES = [module.name for module in pkgutil.iter_modules(targets.__path__)]
_ROW = "{:<12}{:>12}{:>8}{:>8}{:>10}  {}"
_PROGRESS = re.compile(r"^#(\d+)\s+\w+\s+cov: (\d+) .* rss: (\d+)Mb", re.MULTILINE)
_EXECUTIONS = re.compile(r"stat::number_of_executed_units: (\d+)")
_FINDING = re.compile(r"Test unit written to (.+)")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m fuzz", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="TARGET", help=f"of {', '.join(NAMES)}")
    parser.add_argument("--seconds", type=int, default=180, help="for each (default: %(default)s)")
    parser.add_argument(
        "--folder",
        type=Path,
        default=Path("build/fuzz"),
        help="for corpora, logs and findings (default: %(default)s)",
    )
    args = parser.parse_args()
    if unknown := [name for name in args.names if name not in NAMES]:
        parser.error(f"no target {unknown[0]}; there are {', '.join(NAMES)}")
    if args.seconds < 1:
        parser.error("--seconds must be at least 1")
    if not find_spec("atheris"):
        parser.error("atheris is not installed; `make fuzz` installs it")
    print(_ROW.format("target", "executions", "edges", "CPU s", "peak MiB", "result"), flush=True)
    passed = [_fuzz(name, args.seconds, args.folder / name) for name in args.names or NAMES]
    return 0 if all(passed) else 1


def _fuzz(name: str, seconds: int, folder: Path) -> bool:
    """In a process of its own, because libFuzzer ends the process that it runs in."""
    corpus, log = folder / "corpus", folder / "log"
    corpus.mkdir(parents=True, exist_ok=True)
    options = [f"-max_total_time={seconds}", f"-artifact_prefix={folder}/", "-print_final_stats=1"]
    before_s = _children_cpu_s()
    with log.open("wb") as output:
        command = [sys.executable, "-m", "fuzz.worker", name, str(corpus), *options]
        status = subprocess.run(command, stdout=output, stderr=output, check=False).returncode
    text = log.read_text(errors="replace")
    executions, edges, peak_mib = [("-", "-", "-"), *_PROGRESS.findall(text)][-1]
    if final := _EXECUTIONS.search(text):
        executions = final[1]
    result = f"FAILED: see {log}" if status else "nothing found"
    if finding := _FINDING.search(text):
        result += f"; repeat with python -m fuzz.worker {name} {finding[1]}"
    cpu_s = round(_children_cpu_s() - before_s)
    print(_ROW.format(name, executions, edges, cpu_s, peak_mib, result), flush=True)
    return not status


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
