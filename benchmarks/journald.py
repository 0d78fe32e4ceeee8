"""A real journald of our own, in private namespaces, whose files are in a folder that we watch."""

import contextlib
import socket
import subprocess
import time
from pathlib import Path

from benchmarks.rig import wait_for

PROGRAM = Path("/lib/systemd/systemd-journald")
_START = """
mount --bind "$1/run" /run
mount --bind "$1/log" /var/log
[ ! -e /dev/kmsg ] || mount --bind /dev/null /dev/kmsg
cd /run
exec "$2"
"""
_SETTINGS = "[Journal]\nStorage=persistent\nReadKMsg=no\nAudit=no\nForwardToSyslog=no\n"


class Journald:
    def __init__(self, folder: Path):
        self._folder, self._socket = folder, folder / "run/systemd/journal/socket"

    @contextlib.contextmanager
    def running(self):
        if not PROGRAM.exists():
            raise SystemExit(f"this benchmark needs {PROGRAM}, from the package systemd")
        for name in ("run/systemd/journal", "run/systemd/journald.conf.d", "log/journal"):
            (self._folder / name).mkdir(parents=True)
        (self._folder / "run/systemd/journald.conf.d/zz.conf").write_text(_SETTINGS)
        (self._folder / "run/systemd/journal/flushed").touch()  # or it keeps to memory
        private = ["unshare", "--map-root-user", "--mount", "--net"]
        command = [*private, "sh", "-ec", _START, "sh", self._folder, PROGRAM]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
            try:
                self.write([{"MESSAGE": "ready"}])
                yield self
            finally:
                process.terminate()

    def write(self, lines: list[dict[str, str]]) -> None:
        wait_for(self._socket.exists, "journald's socket", 10)
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
            for line in lines:
                fields = "".join(f"{name}={value}\n" for name, value in line.items())
                link.sendto(fields.encode(), str(self._socket))
        time.sleep(0.4)

    def content(self) -> bytes:
        [path] = self._folder.glob("log/journal/*/system.journal")
        return path.read_bytes()
