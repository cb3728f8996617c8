"""Replaced decoders, frozen so that stored models and programs decide as they did."""
