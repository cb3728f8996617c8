"""Reading a live source on the wall clock."""

import secrets
import time

from photic.hardware.lsl import now_s


def unique(prefix="test"):
    """A name that no other test's stream has."""
    return f"{prefix}-{secrets.token_hex(4)}"


def read_until(source, done, each_turn=lambda: None, timeout_s=30):
    """The chunks read by the time `done(chunks)` holds."""
    chunks, until_s = [], now_s() + timeout_s
    while not done(chunks):
        assert now_s() < until_s, "timed out"
        each_turn()
        chunks += source.read(now_s())
        time.sleep(0.01)
    return chunks


def n_samples(chunks):
    return sum(len(chunk.times_s) for chunk in chunks)
