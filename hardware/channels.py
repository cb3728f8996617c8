"""Units and channel labels in their usual spellings, and what kind of channel a label names."""

import re
import unicodedata
from collections.abc import Sequence

from photic.core.errors import InputError, suggest
from photic.core.labels import ELECTRODE, rows_named
from photic.core.labels import tidy_label as tidy_label

_PREFIXES_UV = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "mu": 1.0, "mc": 1.0, "micro": 1.0}
_PREFIXES_UV |= {"n": 1e-3, "nano": 1e-3}
# MNE-LSL writes a unit as the power of ten of a volt.
_EXPONENTS_UV = {"0": 1e6, "-3": 1e3, "-6": 1.0, "-9": 1e-3}
_WORDS = {
    # First, since these say something about a marker or an electrode, and are neither.
    "service": r"batt?(ery)?|contact|quality|(raw)?cq|impedances?|valid(ation|ity)?"
    r"|(marker|event|trigger|stim(ulus)?)s?(index|time(stamp)?|date|duration|latency|count(er)?)"
    r"|markertype|(adc|amp(lifier)?|device|lead(off)?|loff|link|sensor)(status|sequence)",
    "photodiode": r"photo(diode|sensor|cell|transistor|detector|resistor)?|diode|pd|opto(sensor)?"
    r"|optical|light(sensor)?|lux",
    "trigger": r"trig(ger)?s?|trg|sti|stim(ulus)?|status|markers?|mrk|events?|digital(ios?|in)?"
    r"|dio|din|ttl|labels?|class|targets?|(marker|event|trigger|stim(ulus)?|target)(value|code|id)"
    r"|markervalueint|hardwaremarker|markerhardware",
    "misc": r"[hv]?eog[hvlr]?|[lr]oc|ecg|ekg|emg|eda|gsr|ppg|resp(iration)?|temp(erature)?|pulse"
    r"|acc(el|elerometer|eleration)?[xyz]?|gyro?(scope)?[xyz]?|mag(netometer)?[xyz]?|[xyz]"
    r"|counter|count|cnt|sample|index|packet|package|time(stamps?)?|dt|seq(uence)?"
    r"|(sample|packet|package|frame)(counter|count|index|num(ber)?|id)|interpolated?|rssi|hsi|sync"
    r"|alpha|beta|gamma|delta|theta|pow(er)?|psd|attention|meditation|quaternion|headbandon"
    r"|epoch|trial|block|session|subject|condition|freq(uency)?|cue|plet|erg|saw"
    r"|resistance|analog|other|misc|audio|annotations|spo|bio",
}
_KINDS = {kind: re.compile(words) for kind, words in _WORDS.items()}
# Emotiv's performance metrics, mental commands, facial expressions, motion and signal quality.
_EMOTIV_EXTRA = re.compile(r"(pm|mc|fe|mot|eq|sq)[._]", re.IGNORECASE)
_NUMBERED = re.compile(r"(eeg|exg|e|[a-h])[-_ .]*(channel)?[-_ .]*\d+", re.IGNORECASE)
_ANSWER = re.compile(
    r"predict|detected|decod|estimated|classified|selected|decision|(?<![a-z])pred(?![a-z])"
)
_AUXILIARY = re.compile(r"aux(iliary)?")


def microvolts_per(unit: str) -> float | None:
    """How many microvolts one `unit` is, or None if it is not a voltage."""
    text = unicodedata.normalize("NFKC", unit).strip().lower()
    if text in _EXPONENTS_UV:
        return _EXPONENTS_UV[text]
    # The micro sign, also as it looks once UTF-8 has been read as Latin-1, or the reverse.
    text = re.sub("\u00e2?\u03bc|\u00ee1\u20444|\ufffd", "u", text)
    found = re.fullmatch(r"([a-z]*?)v(olts?)?", re.sub(r"[\s_\-()\[\]]", "", text))
    return _PREFIXES_UV.get(found[1]) if found else None


def names_electrode(label: str) -> bool:
    """Whether a label is a site on the scalp, or an amplifier's number for one, as `EEG 3` is."""
    tidy = tidy_label(label)
    return bool(ELECTRODE.fullmatch(tidy.lower()) or _NUMBERED.fullmatch(tidy))


def is_answer(label: str) -> bool:
    """Whether a label names what a program made of the EEG, which is not what was shown."""
    return _ANSWER.search(label.lower()) is not None


def kind_of(label: str, declared: str = "") -> str:
    """One of "eeg", "photodiode", "trigger" and "misc". `declared` is the source's own type.

    A telling label wins, since many programs declare every channel as EEG. A bare `AUX` stays as
    declared: it is as often an extra electrode as not.
    """
    if _EMOTIV_EXTRA.match(label) or is_answer(label):
        return "misc"
    for text in (unicodedata.normalize("NFC", label), declared):
        words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text).lower())
        words += ["".join(words), *re.findall(r"[a-z]+", text.lower())]
        for kind, pattern in _KINDS.items():
            if any(map(pattern.fullmatch, words)):
                return "misc" if kind == "service" else kind
    return "misc" if _AUXILIARY.fullmatch(declared.strip().lower()) else "eeg"


def find_channel(name: str, channels: Sequence[str]) -> int:
    """The row of the channel that `name` means, in any usual spelling."""
    if name in channels:
        return list(channels).index(name)
    rows = rows_named(name, channels)
    if len(rows) > 1:
        meant = " or ".join(f"'{channels[row]}'" for row in rows)
        raise InputError(f"The channel '{name}' could be {meant}. Spell it exactly.")
    if not rows:
        raise InputError(f"There is no channel '{name}'. {suggest(name, channels)}")
    return rows[0]


def tidy_labels(labels: Sequence[str]) -> tuple[str, ...]:
    """Tidy, distinct labels: a blank one becomes `Ch<number>`, and a repeat gets `-2`, `-3`."""
    made: dict[str, None] = {}
    for row, label in enumerate(labels):
        first = name = tidy_label(label) or f"Ch{row + 1}"
        copy = 1
        while name in made:
            copy += 1
            name = f"{first}-{copy}"
        made[name] = None
    return tuple(made)
