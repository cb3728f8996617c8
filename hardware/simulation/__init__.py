"""Simulated counterparts of the participant and of every device."""
