"""The minimum set of data (MSD) and its codecs. Pure."""
