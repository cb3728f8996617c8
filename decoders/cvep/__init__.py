"""Decoders for code-modulated VEPs."""
