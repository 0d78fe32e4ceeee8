"""Each part again, at register or byte level, so that the real driver runs on top."""
