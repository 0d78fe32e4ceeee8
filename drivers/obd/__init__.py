"""OBD-II through an ELM327 adapter. Only `worker` imports python-obd, in a process of its own."""
