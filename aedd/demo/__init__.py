"""The real service and drivers on emulated parts, in real time."""
