"""Reports come in here: over CoAP, over HTTP, and from an SMS gateway."""
