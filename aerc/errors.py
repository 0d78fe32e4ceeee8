"""Errors whose text is written for a person: one line that names the cause."""


class BadInput(ValueError):
    """A file, setting or argument is wrong."""


class Refused(Exception):
    """An operator's action is not possible. Nothing was changed."""


class Unavailable(Exception):
    """The database is not answering, or too much is waiting for it. Try again."""
