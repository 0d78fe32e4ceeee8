"""One key per unit and centre, and the file that carries it from the centre to the unit."""

import hashlib
import hmac
import json
import re
import secrets
from dataclasses import dataclass, field
from typing import Self

KEY_FILE_VERSION = 1
MAX_KEY_FILE_BYTES = 8192
KEY_ID_BYTES = 6  # short, because it shares an SMS with the MSD
SECRET_BYTES = 32


class BadKey(ValueError):
    """A key file cannot be used. The text names the cause and never quotes the secret."""


@dataclass(frozen=True, slots=True)
class Key:
    id: bytes  # public: the unit's OSCORE Sender ID
    secret: bytes = field(repr=False)  # the OSCORE Master Secret

    @classmethod
    def generate(cls) -> Self:
        """The id is random, so the centre must check that no other unit has it."""
        return cls(secrets.token_bytes(KEY_ID_BYTES), secrets.token_bytes(SECRET_BYTES))

    @property
    def token(self) -> str:
        """The HTTP bearer token. The secret cannot be worked out from it."""
        return f"{self.id.hex()}.{self.mac(b'token')[:16].hex()}"

    def accepts_token(self, token: str) -> bool:
        return token.isascii() and hmac.compare_digest(token, self.token)

    def mac(self, purpose: bytes, data: bytes = b"") -> bytes:
        """Each purpose has a key of its own, apart from those that OSCORE derives."""
        subkey = hmac.digest(self.secret, b"aedd 1 " + purpose, "sha256")
        return hmac.digest(subkey, data, "sha256")


def key_id_of_token(token: str) -> bytes | None:
    """Whose token this claims to be. Check the claim with `Key.accepts_token`."""
    found = re.fullmatch(rf"([0-9a-f]{{{2 * KEY_ID_BYTES}}})\.[0-9a-f]{{32}}", token)
    return bytes.fromhex(found[1]) if found else None


def format_key_file(key: Key) -> str:
    """The token is spelt out for people who set up an answering point; the unit derives it."""
    fields = {
        "aedd_key_version": KEY_FILE_VERSION,
        "id": key.id.hex(),
        "secret": key.secret.hex(),
        "check": _check(key).hex(),
        "token": key.token,
    }
    return json.dumps(fields, indent=2) + "\n"


def parse_key_file(text: str) -> Key:
    if len(text) > MAX_KEY_FILE_BYTES:
        raise BadKey(f"larger than the limit of {MAX_KEY_FILE_BYTES} bytes")
    try:
        fields = json.loads(text)
    except json.JSONDecodeError as error:
        raise BadKey(f"line {error.lineno}: not a key file ({error.msg})") from None
    except (ValueError, RecursionError):
        raise BadKey("not a key file") from None
    if not isinstance(fields, dict) or "aedd_key_version" not in fields:
        raise BadKey("not a key file: it has no aedd_key_version")
    if str(fields["aedd_key_version"]) != str(KEY_FILE_VERSION):
        raise BadKey(f"aedd_key_version is not {KEY_FILE_VERSION}, the only one that is known")
    key = Key(_bytes(fields, "id", KEY_ID_BYTES), _bytes(fields, "secret", SECRET_BYTES))
    check = _check(key)
    if _bytes(fields, "check", len(check)) != check:
        raise BadKey("the check does not match the id and secret; copy the file again")
    return key


def _bytes(fields: dict[str, object], name: str, length: int) -> bytes:
    value = fields.get(name)
    if not isinstance(value, str) or not re.fullmatch(
        f"[0-9a-fA-F]{{{2 * length}}}", value.strip()
    ):
        raise BadKey(f"{name} must be {2 * length} hexadecimal digits in quotes")
    return bytes.fromhex(value)


def _check(key: Key) -> bytes:
    return hashlib.sha256(key.id + key.secret).digest()[:4]
