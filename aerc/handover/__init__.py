"""Telling the emergency authority, or a European answering point, until it accepts."""
