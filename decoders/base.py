"""The public names of `evidence.base`."""

from photic.decoders.evidence.base import NO_DECISION, Decoder, NotFittedError

__all__ = ["NO_DECISION", "Decoder", "NotFittedError"]
