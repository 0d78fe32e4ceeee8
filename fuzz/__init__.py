"""Coverage-guided fuzzing of our own parsers, in process. See docs/fuzzing.md."""
