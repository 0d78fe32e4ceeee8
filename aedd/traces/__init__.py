"""Traces on disk: reading them as people bring them, and writing crash records."""

from aedd.traces.reader import Chunk, read_trace
from aedd.traces.writer import format_trace

__all__ = ["Chunk", "format_trace", "read_trace"]
