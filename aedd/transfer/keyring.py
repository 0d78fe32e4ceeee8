"""The unit's keys: `keys/default.json`, and `keys/HOST.json` for a centre that has its own."""

from dataclasses import dataclass, field
from pathlib import Path

from aedd.protection.keys import MAX_KEY_FILE_BYTES, BadKey, Key, format_key_file, parse_key_file
from aedd.storage import write_atomically
from aedd.text import BadInput, read_text

_DEFAULT = "default"


class NoUsableKey(Exception):
    """A key is set, so nothing may go out plain, but none serves this centre."""


@dataclass(frozen=True)
class Keyring:
    keys: dict[str, Key] = field(default_factory=dict)
    problems: dict[str, str] = field(default_factory=dict)

    def key_for(self, host: str | None) -> Key | None:
        """None only if the unit has no key file at all. Raises NoUsableKey."""
        for name in (host or _DEFAULT, _DEFAULT):
            if name in self.keys:
                return self.keys[name]
            if name in self.problems:
                raise NoUsableKey(self.problems[name])
        if self.keys or self.problems:
            raise NoUsableKey(f"there is no key for {host or 'SMS'}")
        return None


def read_key(path: Path) -> Key:
    """Raises BadInput."""
    try:
        return parse_key_file(read_text(path, MAX_KEY_FILE_BYTES))
    except BadKey as error:
        raise BadInput(f"{path}: {error}") from None


def load(state_dir: Path) -> Keyring:
    """Blocks. A damaged key stays in place, since without it the unit would send plain."""
    ring = Keyring()
    try:
        paths = sorted(path for path in (state_dir / "keys").iterdir() if path.suffix == ".json")
    except (FileNotFoundError, NotADirectoryError):
        return ring
    except OSError as error:
        return Keyring(problems={_DEFAULT: f"{state_dir / 'keys'}: {error.strerror}"})
    for path in paths:
        try:
            ring.keys[path.stem] = read_key(path)
        except BadInput as error:
            ring.problems[path.stem] = str(error)
    return ring


def path_of(state_dir: Path, host: str | None = None) -> Path:
    return state_dir / "keys" / f"{host or _DEFAULT}.json"


def install(state_dir: Path, key: Key, host: str | None = None) -> None:
    """Blocks. Without `host`, the key serves every centre that has none of its own."""
    write_atomically(path_of(state_dir, host), format_key_file(key).encode())
