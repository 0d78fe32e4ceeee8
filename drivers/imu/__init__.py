"""Crash sensors on I2C: `probe` finds them, and `base` is what each driver offers."""
