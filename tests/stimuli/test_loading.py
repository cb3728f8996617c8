import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from photic.core.errors import InputError
from photic.stimuli.loading import load_stimulus, preset_names, stimulus_from_table

TEXT = 'paradigm = "ssvep"\nfrequencies = [8.5, 10]\nlabels = ["é", "ü"]\n'


@pytest.mark.parametrize("name", preset_names())
def test_a_preset_survives_being_stored(name):
    stimulus = load_stimulus(name)
    assert stimulus_from_table(stimulus.model_dump(mode="json"), name) == stimulus


def test_the_recordings_stimulus_files_load(recordings):
    found = {p.parent.name: load_stimulus(p).n_targets for p in recordings.glob("*/stimulus.toml")}
    assert (found["cvep-gold"], found["ssvep-32"], found["ssvep-idle"]) == (20, 32, 3)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    text = TEXT.replace("frequencies", "Frequencies").replace("ssvep", "SSVEP")
    (tmp_path / "s.toml").write_bytes(text.replace("\n", line_end).encode(encoding))
    stimulus = load_stimulus(tmp_path / "s.toml")
    assert (stimulus.frequencies, stimulus.labels) == ((8.5, 10), ("é", "ü"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.encode("cp1252"), "line 3.*Save the file as UTF-8"),
        (TEXT.replace("frequencies", "frequences"), "Did you mean 'frequencies'"),
        (TEXT.replace("8.5", "8,5"), "2 labels for 3 targets"),
        (TEXT.replace("8.5", "nan"), "frequencies"),
        (TEXT.replace("8.5", "true"), "frequencies"),
        (TEXT.replace('"ssvep"', "\u201cssvep\u201d"), "curly quotes"),
        (TEXT.replace("= ", "=\u00a0"), "no-break spaces"),
        (TEXT + "format_version = 2", "Upgrade Photic"),
        (TEXT + "[look]\ncolour = 'gren'", "Did you mean 'green'"),
        (TEXT + "[look]\nlayout = 'single'", "one target"),
        ("paradigm = 'cvep'\nbit_rate = 60\ncodes = ['101', '10']", "equally long"),
        ("paradigm = 'cvep'\nbit_rate = 60\ncodes = [101, 110]", "string"),
        ("paradigm = 'cvep'\ncodes = ['101']", "'bit_rate' is missing"),
        ("paradigm = 'hfcc'\nelements = [1,2,3,4,5,6,7,8,9]\nwords = 'all'", "1 to 256"),
        ("", "'paradigm' is missing"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(tmp_path, content, message):
    path = tmp_path / "s.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(InputError, match=message):
        load_stimulus(path)


def test_a_mistyped_preset_gets_its_nearest_match():
    with pytest.raises(InputError, match="Did you mean 'mseq-31'"):
        load_stimulus("mseq31")


SCALARS = st.integers() | st.floats() | st.booleans() | st.text("0123al", max_size=5)
VALUES = SCALARS | st.lists(SCALARS, max_size=4) | st.dictionaries(st.text(max_size=3), SCALARS)
KEYS = {
    "ssvep": ["frequencies", "phases", "labels", "look"],
    "cvep": ["bit_rate", "codes", "generator"],
    "hfcc": ["elements", "pulses", "words"],
}


@pytest.mark.slow
@pytest.mark.parametrize("paradigm", KEYS)
@given(data=st.data())
def test_any_table_gives_a_usable_stimulus_or_an_input_error(paradigm, data):
    table = data.draw(st.dictionaries(st.sampled_from(KEYS[paradigm]), VALUES))
    with contextlib.suppress(InputError):
        frames = stimulus_from_table({"paradigm": paradigm, **table}, "x").frames(range(9), 60)
        assert ((frames >= 0) & (frames <= 1)).all()
