"""What the operator does during a run, and what of it an analysis then counts."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from photic.app.analysis.attempts import counted_files, counted_run, read_counted
from photic.app.analysis.cohort.visits import find_visits
from photic.app.analysis.conditions import Conditions, Options, open_file
from photic.app.analysis.entropy import common_settings, entropy_by_block, protocol_entropy
from photic.app.analysis.groups import group_of, recorded_group
from photic.app.engine.loop import Loop
from photic.app.tasks.experiments.lines import Lines
from photic.app.tasks.experiments.prompts import Marker
from photic.core.errors import InputError
from photic.hardware.files.bids.runs import read_run
from photic.hardware.files.options import ReadOptions
from tests.app.tasks.experiments.rehearsing import SHORT

FIVE = """
[stimuli]
flicker = { paradigm = "ssvep", frequencies = [15] }
[[blocks]]
stimuli = "flicker"
steps = [
    { kind = "rest", eyes = "closed", duration_s = 4 },
    { kind = "trials", eyes = "closed", count = 5, duration_s = 4, break_s = 1 },
    { kind = "entropy" },
]
"""
KEYS = {".": "period", ",": "comma", "<": "backspace", ";": "semicolon", "^": "lshift"}


def typed(text, top=10):
    marker = Marker(top)
    for key in text:
        marker.press(KEYS.get(key, key))
    return marker.value


def counted(folder):
    """The trials and ratings that a report gets, and the remarks."""
    files, left_out = counted_files([folder])
    opened = [open_file(path, "", "", Options(), Conditions()) for path in files]
    n_trials = sum(event.target is not None for o in opened for event in o.recording.events)
    ratings = [entry.details["value"] for o in opened for entry in o.named("rating")]
    remarks = [*left_out.values(), *(text for o in opened for text in o.recording.remarks)]
    return n_trials, ratings, " ".join(remarks)


@given(st.integers(0, 12_000), st.sampled_from([1, 5, 10, 100]), st.sampled_from(".,"))
def test_a_typed_rating_is_that_number_or_none(hundredths, top, point):
    value = hundredths / 100
    assert typed(f"{value:g}".replace(".", point), top) == (value if value <= top else None)


def test_slips_give_no_rating_until_they_are_put_right():
    assert [typed(text) for text in ("11", "75", "05", "1;0", "7..5", "7<")] == [None] * 6
    assert [typed(text) for text in ("75<.5", "^1^0", ".5", "7<8")] == [7.5, 10, 0.5, 8]


def test_ten_is_recorded_as_ten_and_can_be_corrected(rehearse, tmp_path):
    result = rehearse({5.2: "key:1|key:0|key:return", 5.6: "rating:11", 9: "rating:7,5"})
    assert read_run(*result["recordings"]).named("rating")[0].details["value"] == 10
    _, ratings, remarks = counted(tmp_path)
    assert ratings == [rating["value"] for rating in result["ratings"]]
    assert ratings[0] == 7.5
    assert "corrected from 10 to 7.5" in remarks


@pytest.mark.parametrize("at_s", [1.5, 2.8, 4, 5.5, 7.2, 11, 14.5])
def test_a_block_that_is_done_again_counts_once(rehearse, tmp_path, at_s):
    result = rehearse({at_s: "redo:door slammed"})
    n_trials, ratings, remarks = counted(tmp_path)
    assert (result["finished"], result["n_trials"], n_trials) == (True, 4, 4)
    assert ratings == [rating["value"] for rating in result["ratings"]]
    assert len(ratings) == 2
    assert "begun again (door slammed)" in remarks


def test_a_skipped_block_counts_for_nothing_and_is_not_resumed(rehearse, tmp_path):
    assert rehearse({4: "skip", 6: "quit"})["blocks_done"] == 1
    assert rehearse()["finished"]
    n_trials, ratings, remarks = counted(tmp_path)
    assert (n_trials, len(ratings)) == (2, 1)
    assert "Block 1 was skipped. Left out: trials 1, rests 1" in remarks


def test_notes_and_shortened_breaks_are_recorded(rehearse, tmp_path):
    text = SHORT.replace('"break", duration_s = 1', '"break", duration_s = 5')
    result = rehearse({2: "end-break", 3: "note:=Oz\tloose: 松", 8: "end-break"}, text)
    breaks = read_run(*result["recordings"]).named("break")
    assert [entry.event.duration_s < 2 for entry in breaks] == [True, False]
    assert "note at block 1: =Oz loose: 松" in counted(tmp_path)[2]


def test_only_the_last_take_of_the_latest_attempt_counts(rehearse, tmp_path):
    rehearse({10.7: "quit"})
    assert "unfinished: 1 of 2" in counted(tmp_path)[2]
    abandoned = rehearse()["recordings"]
    assert counted(tmp_path)[0] == 4
    latest = rehearse(restart=True, group="control")["recordings"]
    files, left_out = counted_files([tmp_path])
    assert (files, list(left_out), counted(tmp_path)[0]) == (latest, abandoned, 4)
    assert [visit.phase for visit in find_visits(tmp_path, {}, None)[0]] == [None, None, "control"]
    assert counted_files(abandoned[:1]).files == abandoned[:1]
    assert "abandoned" in counted_run(abandoned[0]).remarks[-1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("runs", "exposures"),
    [
        ([{2: "pause", 3: "pause"}], None),
        ([{7: "pause", 8: "pause"}], "2 and 6"),
        ([{12: "pause", 13: "pause"}], "1 and 6"),
        ([{12: "redo"}], "3 and 7"),
        ([{7: "quit"}, {}], "2 and 6"),
    ],
)
def test_flicker_seen_before_the_five_trials_is_flagged(rehearse, tmp_path, runs, exposures):
    result = [rehearse(orders, FIVE, group="control") for orders in runs][-1]
    for remarks in (result["remarks"], [counted(tmp_path)[2]], find_visits(tmp_path, {}, None)[1]):
        assert (f"exposures {exposures or ''}" in " ".join(remarks)) == bool(exposures)


@pytest.mark.slow
def test_entropy_is_analysed_with_the_settings_of_its_run(rehearse):
    result = rehearse(text=f"{FIVE}[entropy]\nresample_hz = 500\ntrend_hz = 4")
    (path,) = result["recordings"]
    recording = read_counted(path, ReadOptions())
    (found,) = entropy_by_block(recording, counted_run(path).run)
    live = result["entropy"][0]["relative_entropy"]["occipital"]
    np.testing.assert_allclose(found.curves()["occipital"], live, atol=1e-3)
    for one_only in ({"resample_hz": 500}, {"trend_hz": 4}):
        other = protocol_entropy(recording, **one_only).curves()["occipital"]
        assert np.abs(other - live).max() > 0.02
    both = [path, *rehearse(text=FIVE, code="P02")["recordings"]]
    with pytest.raises(InputError, match="--resample-hz"):
        common_settings(both)
    assert common_settings(both, resample_hz=250, trend_hz=2).trend_hz == 2


def test_a_group_is_recorded_and_never_changed_in_silence(rehearse, tmp_path):
    (tmp_path / "participants.tsv").write_text("participant_id\tage\nsub-P09\t30\n", "utf-16")
    (path,) = rehearse({1: "quit"}, group="Migraine")["recordings"]
    table = "participant_id\tage\tgroup\nsub-P09\t30\tn/a\nsub-P01\tn/a\tmigraine\n"
    assert (tmp_path / "participants.tsv").read_text() == table
    with pytest.raises(InputError, match="in the group 'migraine'"):
        rehearse(group="control")
    (tmp_path / "participants.tsv").unlink()
    assert (recorded_group(path), group_of(tmp_path, "P09")) == ("migraine", None)


def test_every_line_can_be_replaced_and_the_status_names_the_condition(rehearse, monkeypatch):
    shown, statuses, step = set(), set(), Loop.step

    def watched(loop, *arguments):
        going = step(loop, *arguments)
        shown.update([loop.scene.title, *loop.scene.message.split("\n\n")])
        statuses.add(loop.status)
        return going

    monkeypatch.setattr(Loop, "step", watched)
    others = """{ kind = "pause", text = "" }, { kind = "rest", eyes = "closed", duration_s = 1 },
        { kind = "likert", name = "ease", text = "" }]"""
    lines = "\n".join(f'{name} = "#{name}"' for name in Lines.model_fields)
    text = f"{SHORT.rstrip().removesuffix(']')}{others}\n[lines]\n{lines}"
    rehearse({5.2: "key:7|key:period|key:5", 5.5: "key:x", 5.8: "key:up", 15: "quit"}, text)
    rehearse({3.5: "pause", 4: "pause"}, text)
    own = [name for name, line in Lines() if line]
    assert shown == {"", "How tired?", *(f"#{name}" for name in own)}
    assert any("(two 1)" in line for line in statuses)
    assert any("fatigue: 7.5" in line for line in statuses)
