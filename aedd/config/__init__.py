"""Settings: one module per group of tables in `aedd.toml`, and the loader."""
