"""A person's model: its calibration and its file."""

from photic.decoders.model.model import Model, posterior

__all__ = ["Model", "posterior"]
