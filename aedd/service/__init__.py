"""The running unit: one task per device, the desk between them, and their supervisor."""
