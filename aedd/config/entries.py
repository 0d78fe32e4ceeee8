"""A setting that is a list of tables, such as [[obd.wheels]]."""

from collections.abc import Callable
from typing import TypeVar

from aedd.config.values import Parser, list_of

T = TypeVar("T")


class Entry:
    """One table of the list. Errors name the key."""

    def __init__(self, table: object) -> None:
        if not isinstance(table, dict):
            raise ValueError("must be a table of keys and values")
        self._left = {key.lower().replace("-", "_"): value for key, value in table.items()}
        if len(self._left) < len(table):
            raise ValueError("has the same key twice")
        self._known: list[str] = []

    def get(self, key: str, parse: Parser[T], default: T) -> T:
        self._known.append(key)
        try:
            return parse(self._left.pop(key)) if key in self._left else default
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None

    def required(self, key: str, parse: Parser[T]) -> T:
        value: T | None = self.get(key, parse, None)
        if value is None:
            raise ValueError(f"{key} is missing")
        return value

    def refuse_other_keys(self) -> None:
        for key in self._left:
            raise ValueError(f"unknown key {key!r}; the keys are {', '.join(self._known)}")


def entries(build: Callable[[Entry], T], most: int) -> Parser[tuple[T, ...]]:
    def parse(value: object) -> tuple[T, ...]:
        built = []
        for number, table in enumerate(list_of(lambda item: item, most)(value), 1):
            try:
                entry = Entry(table)
                built.append(build(entry))
                entry.refuse_other_keys()
            except ValueError as error:
                raise ValueError(f"entry {number}: {error}") from None
        return tuple(built)

    return parse
