"""One module per part: registers and bytes in, physical units out."""
