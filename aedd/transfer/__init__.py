"""Getting a message to a centre: the outbox, the retry, and one module per bearer."""
