from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from photic.core.errors import InputError
from photic.hardware.files.options import ReadOptions, parse_events
from photic.hardware.files.reading import read_recording
from photic.hardware.losses import lost_spans

DATA = np.random.default_rng(0).normal(0, 900, (16, 600)).round(2)
START = datetime(2024, 3, 1, 23, 59, 59)


@pytest.fixture
def read(tmp_path):
    def from_text(text, encoding="utf-8", **options):
        path = tmp_path / "eeg.csv"
        path.write_bytes(text.encode(encoding))
        return read_recording(path, ReadOptions(**options))

    return from_text


def lines(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def plain_rows(n=120):
    return [["time_s", "Oz (µV)", "O1 (mV)", "Marker"]] + [
        [
            f"{k / 250:.3f}",
            f"{DATA[0, k]:.2f}",
            f"{DATA[1, k]:.2f}",
            {7: "2", 50: "left"}.get(k, ""),
        ]
        for k in range(n)
    ]


@pytest.mark.slow
@given(
    delimiter=st.sampled_from([",", ";", "\t", ", ", "|"]),
    comma=st.booleans(),
    quoted=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Visit 3, left eye\n", "# exported\n\n", "sep=;\n", "Age;31;;\n"]),
    blank=st.integers(0, 120),
    upper=st.booleans(),
    cut=st.integers(0, 12),
)
@settings(max_examples=200)
def test_a_table_reads_the_same_however_it_is_saved(
    tmp_path_factory, delimiter, comma, quoted, encoding, newline, title, blank, upper, cut
):
    rows = plain_rows(121)
    if upper:
        rows[0] = ["TIME_S", "Oz (UV)", "O1 (MV)", "MARKER"]
    if comma:
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    if quoted or (comma and "," in delimiter):
        rows = [[f'"{cell}"' for cell in row] for row in rows]
    last = delimiter.join(rows.pop())[:cut]
    rows.insert(blank, [""] * (1 + blank % 4))
    path = tmp_path_factory.getbasetemp() / "saved.csv"
    path.write_bytes(
        (title + lines(rows, delimiter) + last).replace("\n", newline).encode(encoding)
    )
    recording = read_recording(path)
    assert recording.unit_known
    assert (recording.montage.sfreq, recording.montage.channels) == (250, ("Oz", "O1"))
    np.testing.assert_allclose(recording.data, DATA[:2, :120] * [[1], [1000]])
    assert recording.events == ((7 / 250, 0, "2"), (0.2, 0, "left"))
    assert recording.gaps == ()


@pytest.mark.slow
@given(
    st.lists(st.tuples(st.integers(0, 700), st.text(',;."\n\t -e%:1é\0', max_size=4)), max_size=6)
)
@settings(max_examples=300)
def test_a_damaged_table_is_read_or_refused_with_its_cause(tmp_path_factory, edits):
    text = lines(plain_rows(30))
    for at, insert in edits:
        text = text[:at] + insert + text[at + 2 :]
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(text, encoding="utf-8")
    try:
        recording = read_recording(path, ReadOptions(sfreq=250))
    except InputError as error:
        unexpected = error.__cause__
    else:
        unexpected = None
        assert len(recording.data) == len(recording.montage.channels)
    assert unexpected is None


def test_the_rate_and_unit_are_asked_for_not_guessed(read):
    text = lines([["Oz", "O1"], *DATA[:2].T])
    with pytest.raises(InputError, match="--sfreq"):
        read(text)
    assert not read(text, sfreq=250).unit_known
    np.testing.assert_allclose(read(text, sfreq=250, unit="mV").data, DATA[:2] * 1000)
    with pytest.raises(InputError, match="--sfreq"):
        read(lines([["time", "Oz"], *enumerate(DATA[0])]))


@pytest.mark.parametrize(
    ("name", "stamp"),
    [
        ("Time", lambda k: f"{k / 256:.3f}"),
        ("time", lambda k: f"{k / 0.256:.2f}"),
        ("Time (ms)", lambda k: round(k / 0.256)),
        ("timestamp", lambda k: round(1.7e12 + k / 0.256)),
        ("when", lambda k: START + timedelta(seconds=k / 256)),
        ("Time", lambda k: f"{START + timedelta(seconds=k / 256):%d/%m/%Y %I:%M:%S.%f %p}"),
    ],
)
def test_a_time_column_gives_the_rate_and_the_gaps(read, name, stamp):
    recording = read(
        lines([[name, "Oz"]] + [[stamp(k + 9 * (k >= 400)), DATA[0, k]] for k in range(600)])
    )
    assert (recording.montage.sfreq, recording.gaps) == (256, ())
    assert lost_spans(recording.data) == [(400, 409)]
    np.testing.assert_array_equal(np.delete(recording.data, range(400, 409), 1), DATA[:1])


def test_stamps_that_come_in_bursts_are_no_gaps(read):
    stamps = [(k // 120 + 1) * 0.4801 + k % 120 * 1e-5 + 5 * (k >= 3000) for k in range(6000)]
    recording = read(lines([["time_s", "Oz"], *zip(stamps, np.tile(DATA[0], 10), strict=True)]))
    assert (recording.montage.sfreq, recording.gaps) == (250, (3000,))


def test_a_bad_cell_is_named(read):
    rows = plain_rows()
    rows[40][1] = "12..5"
    with pytest.raises(InputError, match=r"line 41 has '12\.\.5'"):
        read(lines(rows))
    rows[40][1:2] = ["12", "5", "7", "1"]
    with pytest.raises(InputError, match="line 41 has 7 cells"):
        read(lines(rows))


def test_a_spreadsheet_error_is_no_comment_and_a_missing_stamp_no_gap(read):
    rows = plain_rows()
    rows[40][0] = "#VALUE!"
    with pytest.raises(InputError, match="line 41 has '#VALUE!'"):
        read(lines(rows))
    rows[40][:2] = ["", "NA"]
    recording = read(lines(rows))
    assert (recording.montage.sfreq, recording.gaps, recording.data.shape) == (250, (), (2, 120))
    assert np.isnan(recording.data[0, 39])
    assert recording.remarks[0] == "Oz lacks 1 of its values."


def test_thousands_separators(read):
    assert read("Oz;O1\n1.234,5;2\n-12.000,25;3\n", sfreq=1).data[0].tolist() == [1234.5, -12000.25]
    assert read('Oz,O1\n"1,234.5",2\n"2,000",3\n', sfreq=1).data[0].tolist() == [1234.5, 2000]
    with pytest.raises(InputError, match="decimal or thousands"):
        read("Oz;O1\n1,234;987\n999;1,002\n", sfreq=1)


def test_a_last_number_that_is_cut_short_is_left_out(read):
    text = lines([["Oz", "O1"]] + [[f"{a:.2f}", f"{b:.2f}"] for a, b in DATA[:2].T])
    assert read(text[:-1], sfreq=250).data.shape == (2, 600)
    assert read(text[:-5], sfreq=250).data.shape == (2, 599)


@pytest.mark.parametrize(
    "top", ["", "0,1,2\n", "# ch1,ch2,ch3\n", "ch1,ch2,ch3\nuV,uV,uV\n", "My recording\n"]
)
def test_headers_of_other_programs(read, top):
    recording = read(top + lines(DATA[:3].T), sfreq=250)
    assert recording.montage.channels == ("ch1", "ch2", "ch3")
    np.testing.assert_array_equal(recording.data, DATA[:3])


def test_a_held_label_is_a_trial_with_a_length(read):
    text = lines([["", "Oz", "label"], *((k, DATA[0, k], k // 200) for k in range(600))])
    recording = read(text, sfreq=100, events=parse_events("0=idle,1-2=0-1"))
    assert recording.montage.channels == ("Oz",)
    assert recording.events == ((0, 2, "idle"), (2, 2, "target/0"), (4, 2, "target/1"))


@pytest.mark.parametrize(
    ("n_eeg", "stated", "mark"), [(8, False, "."), (16, True, ","), (4, True, ".")]
)
def test_old_openbci_files(read, n_eeg, stated, mark):
    top = "%OpenBCI Raw EEG Data\n" + (f"%Number of channels = {n_eeg}\n" if stated else "%\n")
    top += "%Sample Rate = 250.0 Hz\n%First Column = SampleIndex\n%Last Column = Timestamp\n"
    rows = [
        [
            k % 256,
            *(f"{v:.2f}".replace(".", mark) for v in (*DATA[:n_eeg, k], 0, 0, 1)),
            f"{START + timedelta(seconds=k / 250):%H:%M:%S.%f}"[:-3],
        ]
        for k in range(600)
        if k != 300
    ]
    recording = read(top + lines(rows, ", "))
    assert recording.unit_known
    assert (recording.montage.sfreq, recording.gaps) == (250, ())
    expected = np.where(np.arange(600) == 300, np.nan, DATA[:n_eeg])
    np.testing.assert_array_equal(recording.data, expected)


def test_openbci_5_markers_and_other_columns(read):
    top = "%OpenBCI Raw EXG Data\n%Sample Rate = 125 Hz\n"
    header = ["Sample Index", "EXG Channel 0", "Analog Channel 0", "Timestamp", "Marker Channel"]
    rows = [
        [2.0 * k % 256, DATA[0, k], DATA[1, k], f"{1.7 + k / 125e9:.12f}E9", 3.0 * (k == 125)]
        for k in range(600)
    ]
    recording = read(top + lines([header, *rows], ", "))
    assert (recording.montage.channels, recording.gaps) == (("EXG Channel 0",), ())
    assert recording.events == ((1.0, 0, "3"),)
    np.testing.assert_array_equal(
        read(top + lines([header, *rows], ", "), channels=("analog channel 0",)).data, DATA[1:2]
    )
    with pytest.raises(InputError, match="time stamps show 125"):
        read(top.replace("125", "250") + lines([header, *rows], ", "))


@pytest.mark.parametrize(("board", "sfreq", "n_eeg"), [(0, 250, 8), (2, 125, 16), (1, 200, 4)])
def test_a_brainflow_file_tells_its_board(tmp_path, board, sfreq, n_eeg):
    from brainflow import BoardShim, DataFilter

    rows = np.zeros((BoardShim.get_num_rows(board), 600))
    rows[0], rows[1 : 1 + n_eeg] = np.arange(600) % 256, DATA[:n_eeg]
    rows[-2], rows[-1, 100] = 1.7e9 + np.arange(600) // 4 * 4 / sfreq, 5
    DataFilter.write_file(rows, str(tmp_path / "eeg.csv"), "w")
    recording = read_recording(tmp_path / "eeg.csv")
    assert recording.unit_known
    assert (recording.montage.sfreq, recording.events) == (sfreq, ((100 / sfreq, 0, "5"),))
    np.testing.assert_array_equal(recording.data, DATA[:n_eeg])
    with pytest.raises(InputError, match="Did you mean 'cyton'"):
        read_recording(tmp_path / "eeg.csv", ReadOptions(board="cyten"))


def muse_monitor(period_s):
    header = ["TimeStamp", "Delta_TP9", "RAW_TP9", "RAW_AF7", "AUX_RIGHT", "Battery", "Elements"]
    rows = [
        [
            f"{START + timedelta(seconds=k * period_s):%Y-%m-%d %H:%M:%S.%f}"[:-3],
            "-Infinity",
            *DATA[:3, k],
            80,
        ]
        for k in range(600)
    ]
    rows.insert(256, [rows[256][0], *[""] * 5, "/Marker/1"])
    return lines([header, [rows[0][0], *[""] * 5, "/muse/event/connected Muse-1"], *rows])


def test_muse_monitor(read):
    recording = read(muse_monitor(1 / 256), events=parse_events("/marker/1=0"))
    assert recording.montage.channels == ("TP9", "AF7", "AUX_RIGHT")
    assert (recording.montage.sfreq, recording.events[1]) == (256, (1.0, 0, "target/0"))
    np.testing.assert_array_equal(recording.data, DATA[:3])
    with pytest.raises(InputError, match="Constant"):
        read(muse_monitor(1.0))


def test_mistyped_names_get_their_nearest_match(read):
    text = lines(plain_rows())
    for options, hint in [
        ({"channels": ("Ozz",)}, "Oz"),
        ({"markers": "Markr"}, "Marker"),
        ({"events": parse_events("2=0,lefft=1")}, "left"),
        ({"unit": "mVV"}, "mV"),
    ]:
        with pytest.raises(InputError, match=f"Did you mean '{hint}'"):
            read(text, **options)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("Oz,O1\n", "no table of numbers"),
        ("a," * 60_000, "characters long"),
        (lines([range(5, 2000), range(5, 1000)]), "one column a channel"),
    ],
    ids=["empty", "header", "long", "wide"],
)
def test_refusals(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text, sfreq=250)
