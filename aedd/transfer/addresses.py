"""A centre's IP addresses, known before they are needed. Sending never waits for a name."""

import asyncio
import contextlib
import ipaddress
import itertools
import math
import socket
from collections.abc import Callable, Iterable

from aedd.storage import pack_record, unpack_record
from aedd.threads import in_thread
from aedd.transfer.folder import Folder

MAX_ADDRESSES = 4
_FILE_NAME = "addresses.json"
_FORMAT_VERSION = 1
_RETRY_UNKNOWN_S = 3.0
_RETRY_KNOWN_S = 30.0
_SAVE_EVERY_S = 600.0


def is_address(host: object) -> bool:
    try:
        ipaddress.ip_address(str(host))
    except ValueError:
        return False
    return True


def look_up(host: str) -> list[str]:
    """Blocks, for as long as the resolver's own time-outs allow."""
    found = socket.getaddrinfo(host, None, type=socket.SOCK_DGRAM)
    return list(dict.fromkeys(str(entry[4][0]) for entry in found))


class AddressBook:
    """Making one reads the addresses that last answered."""

    def __init__(self, folder: Folder, hosts: Iterable[str], found: Callable[[], None]) -> None:
        self._folder, self._found = folder, found
        self._loop = asyncio.get_running_loop()
        self._hosts = set(hosts)
        self._resolved: dict[str, list[str]] = {}
        self._asked_s: dict[str, float] = {}
        self._asking: dict[str, asyncio.Task[None]] = {}
        self._good: dict[str, str] = {}
        with contextlib.suppress(OSError, ValueError):  # it is only a cache
            stored = unpack_record(_FORMAT_VERSION, folder.read(_FILE_NAME))
            self._good = {h: a for h, a in stored.items() if h in self._hosts and is_address(a)}
        self._saved, self._saved_s = dict(self._good), -math.inf
        self._saving: asyncio.Task[None] | None = None
        self.read_only = True

    def candidates(self, host: str, attempt: int) -> list[str]:
        """In the order to try them. Each attempt starts one further on."""
        if is_address(host):
            return [host]
        addresses = self._resolved.get(host, [])
        if good := self._good.get(host):
            others = [address for address in addresses if address != good]
            # One that DNS no longer lists may be someone else's by now.
            addresses = [good, *others] if good in addresses else [*others, good]
        if attempt or not addresses:
            self._ask(host, _RETRY_KNOWN_S if addresses else _RETRY_UNKNOWN_S)
        first = attempt % len(addresses) if addresses else 0
        return addresses[first:] + addresses[:first]

    def refresh(self) -> None:
        for host in self._hosts:
            if not is_address(host):
                self._ask(host, 0.0)

    def answered(self, host: str, address: str) -> None:
        if not is_address(host):
            self._good[host] = address
            self.save()

    def save(self) -> None:
        due = self._loop.time() - self._saved_s >= _SAVE_EVERY_S
        busy = self._saving and not self._saving.done()
        if self._good != self._saved and due and not busy and not self.read_only:
            self._saved_s = self._loop.time()
            self._saving = asyncio.create_task(self._save())

    async def _save(self) -> None:
        good = dict(self._good)
        with contextlib.suppress(OSError):
            await self._folder.write(_FILE_NAME, pack_record(_FORMAT_VERSION, good))
            self._saved = good

    def _ask(self, host: str, spacing_s: float) -> None:
        now_s = self._loop.time()
        if host not in self._asking and now_s - self._asked_s.get(host, -math.inf) >= spacing_s:
            self._asked_s[host] = now_s
            self._asking[host] = asyncio.create_task(self._resolve(host))

    async def _resolve(self, host: str) -> None:
        try:
            # Nothing waits for this, and a deadline would only pile up threads.
            addresses = await in_thread(lambda: look_up(host), math.inf)
        except (OSError, UnicodeError):
            return
        finally:
            del self._asking[host]
        all_new = {*self._resolved.get(host, ()), self._good.get(host)}.isdisjoint(addresses)
        self._resolved[host] = _families_in_turn(addresses, self._good.get(host))
        if all_new:
            self._found()


def _families_in_turn(addresses: list[str], good: str | None) -> list[str]:
    """So that a dead IPv6 path, or a dead IPv4 one, never costs two attempts in a row."""
    ranked = sorted(addresses, key=lambda address: address != good)
    same = [address for address in ranked if (":" in address) == (":" in ranked[0])]
    other = [address for address in ranked if address not in same]
    mixed = itertools.chain.from_iterable(itertools.zip_longest(same, other))
    return [address for address in mixed if address][:MAX_ADDRESSES]
