"""Run inside the container, on the installed package: a receiver, an OBD adapter and a modem."""

import shutil
import signal
import sys
from pathlib import Path

sys.path.insert(0, "/usr/share/aedd")

from systemd.daemon import notify

from drivers.emulated.elm327 import EmulatedElm327
from drivers.emulated.gnss import EmulatedReceiver, Route
from drivers.emulated.modem import EmulatedModem

folder = Path("/run/parts")
EmulatedReceiver(folder / "gnss").play(Route())
EmulatedElm327(folder / "obd", speed_kmh=56.0)
EmulatedModem(folder / "modem")
for link in folder.iterdir():
    shutil.chown(link, group="dialout")
    link.chmod(0o660)
notify("READY=1")
signal.pause()
