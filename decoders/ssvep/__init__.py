"""SSVEP decoders."""
