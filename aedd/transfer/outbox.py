"""Undelivered messages, one for each accident. Memory is the truth, and the disk follows it."""

import asyncio
import contextlib
from collections.abc import Callable
from dataclasses import replace

from aedd.msd.model import Msd
from aedd.storage import pack_record, unpack_record
from aedd.transfer.folder import DAMAGED, DRAFT, Folder
from aedd.transfer.letter import Letter, accident_of

MAX_LETTERS = 64
_COUNTER = "counter"
_COUNTER_VERSION = 1
_LETTER = ".json"
_RETRY_S = 2.0


class Outbox:
    """Making one reads the folder and changes nothing in it."""

    def __init__(self, folder: Folder, changed: Callable[[], None]) -> None:
        self.letters: dict[str, Letter] = {}  # by accident, oldest first
        self.damage: list[str] = []  # found at this start
        self.set_aside_earlier = 0
        self.dropped = 0
        self.disk_error: str | None = None
        self.busy_since_s: float | None = None
        self._folder, self._changed = folder, changed
        self._serial = self._stored_serial = 0
        self._stored: dict[str, Letter | None] = {}  # None: a write failed, so nobody knows
        self._renames: list[tuple[str, str]] = []
        self._writer: asyncio.Task[None] | None = None
        self._hurry = asyncio.Event()
        self._load()

    def add(self, msd: Msd, follow_up: bool) -> Letter:
        """In place of the accident's earlier message."""
        self._serial += 1
        numbered = replace(msd, message_id=(self._serial - 1) % 255 + 1)
        letter = Letter(self._serial, numbered, follow_up)
        self.letters.pop(letter.accident, None)
        self.letters[letter.accident] = letter
        while len(self.letters) > MAX_LETTERS:
            del self.letters[next(iter(self.letters))]
            self.dropped += 1
        self.save()
        return letter

    def holds(self, letter: Letter) -> bool:
        return self.letters.get(letter.accident) is letter

    def remove(self, msd: Msd) -> None:
        self.letters.pop(accident_of(msd), None)
        self.save()

    def save(self) -> None:
        """Bring the disk up to date, starting on the loop's next turn."""
        self._hurry.set()
        if self._writer is None or self._writer.done():
            self._writer = asyncio.create_task(self._write_until_done())

    async def close(self, timeout_s: float) -> None:
        self.save()
        assert self._writer
        await asyncio.wait([self._writer], timeout=timeout_s)

    def _load(self) -> None:
        try:
            names = self._folder.names()
        except OSError as error:
            self.damage.append(f"its folder cannot be read ({error.strerror})")
            return
        found: dict[str, Letter] = {}
        # A whole draft is newer than its file: the power failed just before the rename.
        for name in sorted(names, key=lambda name: name.endswith(DRAFT)):
            final = name.removesuffix(DRAFT)
            self.set_aside_earlier += name.endswith(DAMAGED)
            try:
                if final == _COUNTER:
                    content = unpack_record(_COUNTER_VERSION, self._folder.read(name))
                    self._stored_serial = int(content.get("serial", 0))
                elif final.endswith(_LETTER):
                    letter = Letter.unpack(self._folder.read(name))
                    found[letter.accident] = self._stored[letter.accident] = letter
                    if name != letter.accident + _LETTER:
                        self._renames.append((name, letter.accident + _LETTER))
            except OSError as error:
                self.damage.append(f"{name} cannot be read ({error.strerror})")
            except ValueError as error:
                if name != _COUNTER + DRAFT:
                    self.damage.append(f"{name} is damaged ({error})")
                    self._renames.append((name, name + DAMAGED))
        self.letters = dict(sorted(found.items(), key=lambda item: item[1].serial))
        self._serial = max([self._stored_serial, *(letter.serial for letter in found.values())])

    async def _write_until_done(self) -> None:
        while self._hurry.is_set() or self.disk_error:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_RETRY_S):
                    await self._hurry.wait()
            self._hurry.clear()
            self.busy_since_s = asyncio.get_running_loop().time()
            errors = await self._write_once()
            self.busy_since_s = None
            self.disk_error = (errors[0].strerror or "disk error") if errors else None
            self._changed()

    async def _write_once(self) -> list[OSError]:
        """Each step is tried even if another fails. Reports come first: the power may be going."""
        errors = []
        for rename in tuple(self._renames):
            try:
                with contextlib.suppress(FileNotFoundError):
                    await self._folder.rename(*rename)
            except OSError as error:
                errors.append(error)
            # Tried once only: later it could put an old draft over a newer message.
            self._renames.remove(rename)
        for accident in reversed(tuple(self.letters)):
            try:
                await self._store(accident)
            except OSError as error:
                errors.append(error)
        if (serial := self._serial) != self._stored_serial:
            try:
                await self._folder.write(
                    _COUNTER, pack_record(_COUNTER_VERSION, {"serial": serial})
                )
                self._stored_serial = serial
            except OSError as error:
                errors.append(error)
        for accident in [accident for accident in self._stored if accident not in self.letters]:
            try:
                await self._folder.remove(accident + _LETTER)
                del self._stored[accident]
            except OSError as error:
                errors.append(error)
        return errors

    async def _store(self, accident: str) -> None:
        letter, before = self.letters.get(accident), self._stored.get(accident)
        if letter is None or letter is before:
            return
        self._stored[accident] = None
        try:
            await self._folder.write(accident + _LETTER, letter.pack())
        except OSError:
            if letter.msd.cancel:  # even a full disk can forget the report that was cancelled
                await self._folder.remove(accident + _LETTER)
            raise
        self._stored[accident] = letter
