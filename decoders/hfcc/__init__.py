"""Decoders for high-frequency combination coding (HFCC)."""
