"""What the unit and the centre share to trust each other: keys, OSCORE and the SMS tag. No I/O."""
