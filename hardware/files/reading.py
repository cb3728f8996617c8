"""Opening a recording, whatever its format."""

import errno
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import cast

from photic.core.errors import InputError, suggest
from photic.hardware.files import folders
from photic.hardware.files.advice import MissingOptionError, advise, quoted
from photic.hardware.files.asking import ask_for_trials
from photic.hardware.files.bids.runs import find_recordings, is_run, read_run_recording
from photic.hardware.files.cues import roles_in
from photic.hardware.files.events import is_trial
from photic.hardware.files.formats.signatures import FOLDERS, format_of, header_of
from photic.hardware.files.kinds import event_kinds
from photic.hardware.files.limits import MAX_FILE_BYTES
from photic.hardware.files.logs import OWN_NAME, find_log
from photic.hardware.files.options import ReadOptions
from photic.hardware.files.plausibility import signal_doubts, unused_options
from photic.hardware.files.recording import Event, Origin, Recording
from photic.hardware.files.saved import with_saved
from photic.hardware.files.trials import with_trials
from photic.stimuli.stimulus import Stimulus

__all__ = ["ReadOptions", "list_recordings", "read_recording", "with_trials"]

_DEFAULTS = ReadOptions()
_TOO_LARGE = (
    "is too large for the memory that is free. Close other programs, split it, or lower its rate."
)


def list_recordings(paths: Iterable[str | Path]) -> list[Path]:
    """The given files, with each BIDS folder replaced by the recordings in it.

    Any other folder of recordings stays, since its files may be the parts of one.
    """
    found = []
    for path in map(Path, paths):
        if not path.exists():
            near = sorted(p.name for p in path.parent.glob("*")) if path.parent.is_dir() else []
            hint = suggest(path.name, near).partition("Choose from")[0] if near else ""
            raise InputError(f"{path} does not exist. {hint.strip() or 'Check the path.'}")
        inside = find_recordings(path) if _is_folder(path) else [header_of(path)]
        if not inside and not folders.recordings_in(path):
            raise InputError(
                f"{path} is a folder with no BIDS recording (sub-*_eeg.*) in it. Name the files."
            )
        found += inside or [path]
    return found


def read_recording(
    path: str | Path,
    options: ReadOptions = _DEFAULTS,
    *,
    stimulus: Stimulus | None = None,
) -> Recording:
    """Read a file, a BIDS folder that holds one recording, or a folder with a file a target.

    Parameters
    ----------
    path : str or Path
    options : ReadOptions
        What the file does not say about itself. A `photic-reading.toml` in its folder, or in one
        of the three above, gives those that are left out.
    stimulus : Stimulus, optional
        What flickered. With it, events named like `8Hz` become trials, and of a run that Photic
        recorded with several stimuli, only the trials of this one are kept.

    Returns
    -------
    Recording
    """
    file, *others = list_recordings([path])
    if others:
        raise InputError(f"{path} holds {len(others) + 1} recordings. Name one, such as {file}.")
    with _blaming(file):
        own = is_run(file)
        options, remarks = (options, []) if own and not options.saved else with_saved(file, options)
        options, missing = _log_as_labels(file, options), list[MissingOptionError]()
        while True:
            try:
                recording = _read(file, options, stimulus)
                break
            except MissingOptionError as error:
                missing.append(error)
                if (assumed := replace(options, **error.meanwhile)) == options:
                    raise _all_at_once(missing, None, stimulus) from None
                options = assumed
            except InputError:
                if not missing:
                    raise
                raise _all_at_once(missing, None, stimulus) from None
        origin = Origin(file, options, own, recording.origin.stamps_s)
        recording = _at_true_rate(replace(recording, origin=origin), options.true_sfreq)
        if missing:
            raise _all_at_once(missing, recording, stimulus)
        doubts = [] if own else signal_doubts(recording, stimulus)
        recording = replace(recording, remarks=(*remarks, *recording.remarks, *doubts))
        if (options.parts or _is_folder(file)) and OWN_NAME in (options.labels or ""):
            # Each part has had these.
            options = replace(options, labels=None, every_s=None, events={})
        return with_trials(recording, options, stimulus)


@contextmanager
def _blaming(file: Path) -> Iterator[None]:
    """Turn whatever goes wrong into a refusal that names the file and the cause."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    except ImportError as error:
        raise InputError(f"{file} needs a package that is not installed. {error}") from None
    except MemoryError:
        raise InputError(f"{file} {_TOO_LARGE}") from None
    except OSError as error:
        if error.errno == errno.ENOMEM:
            raise InputError(f"{file} {_TOO_LARGE}") from None
        cause = f"{error.strerror}: {error.filename}" if error.strerror else str(error)
        raise InputError(
            f"Cannot read {file}: {cause}. Check that all its files are there, whole and readable."
        ) from None
    except Exception as error:  # Libraries raise anything at all for a damaged file.
        if isinstance(error.__cause__ or error.__context__, MemoryError):
            raise InputError(f"{file} {_TOO_LARGE}") from None
        cause = " ".join(str(error).split()) or type(error).__name__
        raise InputError(
            f"{file} is damaged, or is not what its name says ({cause:.200}). Export it again."
        ) from error


def _all_at_once(
    missing: list[MissingOptionError], recording: Recording | None, stimulus: Stimulus | None
) -> InputError:
    """One refusal for all that a file lacks. `recording` was read with stand-ins for that."""
    causes = [missing[0].cause, *(e.cause[0].upper() + e.cause[1:] for e in missing[1:])]
    flags = {flag: value for error in missing for flag, value in error.flags.items()}
    if recording and stimulus:
        try:
            named = with_trials(recording, recording.origin.options, stimulus)
        except InputError:  # It may be the stand-ins' fault.
            return InputError(advise(" ".join(causes), flags))
        if not any(map(is_trial, named.events)):
            asked = ask_for_trials(named, stimulus)
            causes, flags = [*causes, asked.cause], flags | dict(asked.flags)
    return InputError(advise(" ".join(causes), flags))


def _is_folder(path: Path) -> bool:
    return path.is_dir() and path.suffix.lower() not in FOLDERS


def _log_as_labels(file: Path, options: ReadOptions) -> ReadOptions:
    """--markers may name a file too."""
    if not options.markers or options.labels or "." not in options.markers:
        return options
    try:
        find_log(options.markers, file)
    except InputError:
        return options
    return replace(options, markers=None, labels=options.markers)


def _read(path: Path, options: ReadOptions, stimulus: Stimulus | None) -> Recording:
    if options.parts or _is_folder(path):
        return _read_parts(path, options, stimulus)
    size = path.stat().st_size
    if not path.is_dir() and not (path.is_file() and size):
        raise InputError("it is empty. Check that it was saved in full.")
    if size > MAX_FILE_BYTES:
        raise InputError(f"it is over the limit of {MAX_FILE_BYTES >> 30} GB. Split it.")
    if is_run(path):
        recording = read_run_recording(path, options, stimulus)
        return replace(
            recording, remarks=(*recording.remarks, *unused_options(options, (), recording))
        )
    found = format_of(path)
    module, function = found.reader.split(".")
    read = getattr(import_module(f"photic.hardware.files.formats.{module}"), function)
    if options.labels:  # Then --events is about the log's labels: a 0 is no trigger's rest.
        options = replace(options, events=roles_in(options.events))
    recording = cast(Recording, read(path, options, *[stimulus] * ("axes" in found.takes)))
    misnamed = [f"Despite its name, it holds {found.name}, and was read as that."]
    remarks = [*misnamed * (not found.fits(path)), *recording.remarks]
    return replace(recording, remarks=(*remarks, *unused_options(options, found.takes, recording)))


def _read_parts(path: Path, options: ReadOptions, stimulus: Stimulus | None) -> Recording:
    files = [header_of(Path(part)) for part in options.parts] or folders.recordings_in(path)
    each = replace(options, parts=(), onset_s=None, trial_s=None, split_s=None)
    logged, parts = OWN_NAME in (options.labels or ""), []
    for file in files:
        try:
            part = _read(file, each, stimulus)
            part = replace(part, origin=part.origin._replace(path=file))
            parts.append(with_trials(part, each, stimulus) if logged else part)
        except MissingOptionError:
            raise
        except InputError as error:
            raise InputError(f"{file.name}: {error}") from None
        if len(parts) == 1 and not (options.join or folders.name_their_targets(files, options)):
            raise _unjoined(file, part, stimulus)
    return folders.join(files, parts, options, stimulus)


def _unjoined(file: Path, first: Recording, stimulus: Stimulus | None) -> InputError:
    cause = (
        "it is a folder with no BIDS recording (sub-*_eeg.*) in it. Name the files, as in "
        f"{quoted(str(file.parent))}/*{file.suffix}, to take each by itself. If they are all one "
        "person's, as with a file for each target, add --join."
    )
    told = stimulus and len(event_kinds(first.events, stimulus)) >= stimulus.n_targets
    flags = {} if told or any(map(is_trial, first.events)) else folders.to_join(first, stimulus)
    return MissingOptionError(cause, flags, {"join": True}) if flags else InputError(cause)


def _at_true_rate(recording: Recording, true_hz: float | None) -> Recording:
    """The same samples at another rate. Each event stays at its sample."""
    if true_hz is None:
        return recording
    stated_hz = recording.montage.sfreq
    scale = stated_hz / true_hz
    return replace(
        recording,
        montage=replace(recording.montage, sfreq=true_hz),
        events=tuple(
            Event(e.onset_s * scale, e.duration_s * scale, e.name) for e in recording.events
        ),
        flips=tuple(flip._replace(time_s=flip.time_s * scale) for flip in recording.flips),
        remarks=(*recording.remarks, f"It gives {stated_hz:g} Hz, and was read at {true_hz:g} Hz."),
    )
