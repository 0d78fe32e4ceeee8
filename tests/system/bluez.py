"""A mock of BlueZ on a private D-Bus: one adapter, and the devices that it hears."""

import asyncio
import contextlib
import select
import socket

from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

ADAPTER = "/org/bluez/hci0"
_MANAGER = "org.freedesktop.DBus.ObjectManager"
_DEVICE = "org.bluez.Device1"
_BUS_CONFIG = """<busconfig>
  <listen>unix:path={socket}</listen>
  <auth>EXTERNAL</auth>
  <policy context="default">
    <allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>
  </policy>
</busconfig>"""


@contextlib.asynccontextmanager
async def private_bus(folder):
    """Gives the bus's address."""
    config = folder / "bus.conf"
    config.write_text(_BUS_CONFIG.format(socket=folder / "bus"))
    daemon = await asyncio.create_subprocess_exec(
        *("dbus-daemon", f"--config-file={config}", "--nofork", "--print-address"),
        stdout=asyncio.subprocess.PIPE,
    )
    try:
        yield (await asyncio.wait_for(daemon.stdout.readline(), 30)).decode().strip()
    finally:
        daemon.terminate()
        await daemon.wait()


class MockBluez:
    def __init__(self):
        self.near = {}  # address: (address type, dBm), or None for dBm if merely remembered
        self.has_adapter = self.powered = True
        self.hung = False
        self.refusal = None
        self.calls = []
        self._announced = set()

    async def start(self, address):
        self._bus = await MessageBus(bus_address=address).connect()
        # Small, so that a crowd fills it in every run and not only on a busy machine.
        self._bus._sock.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
        self._bus.add_message_handler(self._called)
        await self._bus.request_name("org.bluez")

    async def stop(self):
        self._bus.disconnect()
        await self._bus.wait_for_disconnect()

    def _called(self, message):
        if message.message_type is not MessageType.METHOD_CALL:
            return None
        self.calls.append(message.member)
        if self.hung:
            return True
        if self.refusal:
            return Message.new_error(message, self.refusal, "refused")
        if message.member == "GetManagedObjects":
            self._announced.clear()
            adapter = {"Powered": Variant("b", self.powered), "Roles": Variant("as", ["central"])}
            objects = {ADAPTER: {"org.bluez.Adapter1": adapter}} if self.has_adapter else {}
            return Message.new_method_return(message, "a{oa{sa{sv}}}", [objects])
        if message.member == "StartDiscovery":
            asyncio.get_running_loop().call_soon(self._advertise)
        return Message.new_method_return(message)

    def _advertise(self):
        for address, (kind, rssi_dbm) in self.near.items():
            path = f"{ADAPTER}/dev_{address.replace(':', '_')}"
            signal = {} if rssi_dbm is None else {"RSSI": Variant("n", rssi_dbm)}
            if path in self._announced:
                changed = ("org.freedesktop.DBus.Properties", "PropertiesChanged", "sa{sv}as")
                self._emit(path, *changed, [_DEVICE, signal, []])
                continue
            self._announced.add(path)
            device = signal | {
                "Address": Variant("s", address),
                "AddressType": Variant("s", kind),
                "Alias": Variant("s", address.replace(":", "-")),
                "Adapter": Variant("o", ADAPTER),
                "ManufacturerData": Variant("a{qv}", {76: Variant("ay", b"\x10\x05")}),
            }
            added = ("/", _MANAGER, "InterfacesAdded", "oa{sa{sv}}")
            self._emit(*added, [path, {_DEVICE: device}])

    def _emit(self, *signal):
        # dbus-fast takes a full socket for a lost connection, and a crowd can fill it.
        # Waiting without yielding keeps a scan's signals ahead of the reply that ends it.
        _, writable, _ = select.select([], [self._bus._sock], [], 30)
        assert writable, "the bus daemon has stopped reading"
        self._bus.send(Message.new_signal(*signal))
