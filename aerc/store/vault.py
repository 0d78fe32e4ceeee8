"""The centre's key: it encrypts personal data, and makes the hashes by which rows are found."""

import hashlib
import hmac
import json
import os
import re
import tempfile
from pathlib import Path
from typing import Any, Self

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

_KEY_FILE = re.compile(r"aerc-key-1:([0-9a-f]{64})")
_SEAL_VERSION = b"\x01"
_NONCE_BYTES = 12
_to_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


class Damaged(ValueError):
    """A sealed value was changed, or moved to another row."""


class Vault:
    def __init__(self, key: bytes) -> None:
        self._cipher = AESGCM(hmac.digest(key, b"seal", "sha256"))
        self._hash = hashlib.blake2s(key=hmac.digest(key, b"hash", "sha256"), digest_size=16)

    @classmethod
    def read(cls, path: Path) -> Self:
        """Raises OSError, or ValueError if it is no key file."""
        with path.open("rb") as file:
            found = _KEY_FILE.search(file.read(1024).replace(b"\0", b"").decode("latin-1"))
        if not found:
            raise ValueError("not a centre's key file")
        return cls(bytes.fromhex(found[1]))

    def seal(self, value: object, place: bytes) -> bytes:
        """`place` names the row, and the value opens nowhere else."""
        nonce = os.urandom(_NONCE_BYTES)
        return _SEAL_VERSION + nonce + self._cipher.encrypt(nonce, _to_json(value).encode(), place)

    def open(self, sealed: bytes, place: bytes) -> Any:
        nonce, secret = sealed[1 : 1 + _NONCE_BYTES], sealed[1 + _NONCE_BYTES :]
        try:
            return json.loads(self._cipher.decrypt(nonce, secret, place))
        except (InvalidTag, ValueError):
            raise Damaged(f"the stored {place.decode()} cannot be decrypted") from None

    def digest(self, *parts: object) -> bytes:
        """A keyed hash of texts, whole numbers and None."""
        state = self._hash.copy()
        state.update(_to_json(parts).encode())
        return state.digest()

    def tag(self, *parts: object, bits: int = 62) -> int:
        return int.from_bytes(self.digest(*parts), "big") % (1 << bits)


def create_key_file(path: Path) -> None:
    """Whole or not at all, and never over one that exists."""
    with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
        draft.write(f"aerc-key-1:{os.urandom(32).hex()}\n")
        draft.flush()
        os.fsync(draft.fileno())
        os.link(draft.name, path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
