"""Run by systemd under the service's own settings: what it can do there, or a shut-down."""

import json
import os
import socket
import sys
from pathlib import Path

sys.path.insert(0, "/usr/share/aedd")

from aedd.service.hardware import REAL_HARDWARE


def can(action, *arguments):
    try:
        action(*arguments)
    except OSError:
        return False
    return True


def write_in(folder):
    path = Path(folder, "probe")
    path.touch()
    path.unlink()


if sys.argv[1:]:
    REAL_HARDWARE.shut_down(sys.argv[1])
else:
    folders = (".", "/var/lib/aedd", "/etc/aedd", "/usr/share/aedd", "/srv/open")
    able = {f"write {folder}": can(write_in, folder) for folder in folders}
    able["open a netlink socket"] = can(socket.socket, socket.AF_NETLINK, socket.SOCK_RAW)
    able["ask for another target"] = can(REAL_HARDWARE.shut_down, "rescue")
    able["reboot by itself"] = os.system("systemctl reboot") == 0
    Path("able.json").write_text(json.dumps(able))
