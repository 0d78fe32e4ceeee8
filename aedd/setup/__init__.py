"""What `aedd setup` does to a Pi: it finds the parts, and gives their ports stable names."""
