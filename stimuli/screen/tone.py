"""Sound cues, for participants whose eyes are closed."""

import numpy as np

_RATE_HZ = 44_100
_TONE_S = 0.3


def play_tone(hz: float) -> bool:
    """Start a short tone and return at once. False if this computer cannot play sound."""
    try:
        import sounddevice
    except Exception:  # noqa: BLE001 (a failing device raises a class of the module that failed)
        return False
    times_s = np.arange(round(_TONE_S * _RATE_HZ)) / _RATE_HZ
    fade = np.clip(np.minimum(times_s, _TONE_S - times_s) / 0.01, 0, 1)
    try:
        sounddevice.play(0.3 * fade * np.sin(2 * np.pi * hz * times_s), _RATE_HZ)
    except (sounddevice.PortAudioError, ValueError):
        return False
    return True
