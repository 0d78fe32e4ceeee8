import asyncio
import sys

import pytest

from drivers.child import ChildError
from drivers.emulated.elm327 import EmulatedElm327
from drivers.obd import link
from drivers.obd.car import Car
from drivers.serial_port import SerialPort


def test_a_bundled_worker_reads_the_car_and_is_ended_when_the_adapter_hangs(tmp_path, monkeypatch):
    """https://github.com/brendan-w/python-OBD/issues/96"""
    # As under the .deb's launcher: the interpreter alone knows nothing of our libraries.
    monkeypatch.setattr(sys, "executable", sys._base_executable)
    monkeypatch.setattr(link, "ASK_S", 30.0)
    adapter = EmulatedElm327(tmp_path / "obd", speed_kmh=88)

    async def scenario():
        async with link.open_link(adapter.port.path, 38400) as opened:
            car = Car(opened)
            assert await car.connect()
            assert (await car.speed_kmh(), await car.vin()) == (88, adapter.vin)
            with pytest.raises(OSError, match="lock"):
                SerialPort(adapter.port.path, 38400)
            adapter.silent = True
            monkeypatch.setattr(link, "ASK_S", 0.1)
            with pytest.raises(ChildError, match="the adapter does not answer"):
                await car.speed_kmh()
        await asyncio.wait_for(opened.worker.process.wait(), 30)

    try:
        asyncio.run(scenario())
    finally:
        adapter.close()
