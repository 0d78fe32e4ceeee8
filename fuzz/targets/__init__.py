"""A module for each parser.

Each has `check(data)`, which raises if a property fails, `seeds()`, `MAX_BYTES` for one input,
and `WORDS` that mutations may insert.
"""
