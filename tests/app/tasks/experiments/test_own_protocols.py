import numpy as np
import pytest

from photic.app.engine.config import RunConfig
from photic.app.tasks.experiments.records import alone_with
from photic.core.errors import InputError
from photic.hardware.files.bids.runs import read_run
from photic.hardware.files.reading import read_recording
from tests.app.tasks.experiments.rehearsing import SHORT

TWO = '[stimuli]\ntwo = { paradigm = "ssvep", frequencies = [10, 15] }\n'
DISTANCES = f"""{TWO}
[[blocks]]
conditions = [{{ stimulus = "two", distance = "near" }}, {{ stimulus = "two", Distance = "far" }}]
factors = {{ room = 2 }}
steps = [
    {{ kind = "trials", count = 3, duration_s = 1, break_s = 0.5, jitter_s = 1 }},
    {{ kind = "likert", name = "ease", text = "It was hard.", reverse = true }},
    {{ kind = "choice", name = "hand", text = "Which hand?", options = ["left", "right"] }},
    {{ kind = "key", name = "probe", text = "Now", keys = ["F", "j"], correct = "f", count = 2 }},
]

[[planted]]
where = {{ distance = "near" }}
strength = 30
rating = 9
reaction_s = 1
"""


def in_session(session):
    return RunConfig.model_validate({"recording": {"session": session}})


def run_of(result):
    return read_run(result["recordings"][-1])


def test_factors_jitter_and_answers_are_recorded_and_an_effect_stays_in_its_condition(rehearse):
    run = run_of(rehearse(text=DISTANCES, effect=1))
    trials, recording = run.named("target"), read_recording(run.path)
    assert [e.details["condition"] for e in trials] == ["two (near)"] * 6 + ["two (far)"] * 6
    assert trials[-1].details["factors"] == {"room": "2", "distance": "far"}
    breaks_s = np.diff([entry.event.onset_s for entry in trials[:6]]) - 1
    assert 0.45 < breaks_s.min() < breaks_s.max() - 0.2 < 1.45
    starts = [round(250 * entry.event.onset_s) for entry in trials]
    sizes = [recording.data[-2, start : start + 250].std() for start in starts]
    assert np.median(sizes[:6]) > 1.5 * np.median(sizes[6:])
    near, far = (entry.details for entry in run.named("rating/ease"))
    assert (near["value"], near["option"], near["bottom"]) == (5, "Strongly disagree", 1)
    assert far["value"] < 5
    assert {e.details["option"] for e in run.named("choice/hand")} <= {"left", "right"}
    presses = [entry.details for entry in run.named("response/probe")]
    assert [press["time_s"] > 1 for press in presses] == [True, True, False, False]
    assert all(press["correct"] == (press["key"] == "f") for press in presses)


def test_each_session_and_each_protocol_has_its_own_noise_and_order(rehearse):
    text = SHORT.replace("each_target = true", "").replace("count = 2", "count = 4")
    results = [
        rehearse(text=f'task = "{task}"{text}', config=in_session(session))
        for task, session in ("a1", "a2", "b2")
    ]
    samples = [np.diff(read_recording(run_of(r).path).data[-1, :2000]) for r in results]
    assert np.abs(np.corrcoef(samples)[np.triu_indices(3, 1)]).max() < 0.9
    first, second = ([e.event.name for e in run_of(r).named("target")] for r in results[:2])
    assert first != second
    traits = [run_of(result).info.configuration["simulation"] for result in results]
    assert len({(one["strength"], one["latency_s"]) for one in traits}) == 1


def test_an_edited_protocol_is_remarked_on(rehearse):
    assert not rehearse()["remarks"]
    for code in ("P02", "P03"):
        edited = rehearse(
            text=SHORT.replace('low = "Fresh"', 'top = 100, low = "Fresh"'), code=code
        )
        assert "steps 3 top was 10 and is 100" in edited["remarks"][0]


def test_a_second_experiment_for_one_participant_is_refused(rehearse, tmp_path):
    with alone_with("p01", tmp_path):
        with pytest.raises(InputError, match="Another experiment is running for P01"):
            rehearse()
        assert rehearse(code="P02")["finished"]
    assert rehearse()["finished"]
    assert not list(tmp_path.glob("*.lock"))


@pytest.mark.slow
def test_closed_loop_steps_use_their_own_block_s_stimulus(rehearse):
    text = f"""{TWO}
    four = {{ paradigm = "ssvep", frequencies = [8, 9, 12, 14] }}
    [simulation]
    strength = 5
    [[blocks]]
    stimuli = ["four"]
    steps = [
        {{ kind = "calibrate", duration_s = 17 }},
        {{ kind = "select", window_s = 2, break_s = 0.5, adapt = true }},
        {{ kind = "spell", text = "no" }},
        {{ kind = "spell", text = "zygote", limit_s = 3 }},
    ]
    [[blocks]]
    stimuli = ["two"]
    steps = [{{ kind = "trials", duration_s = 1 }}]
    """
    run = run_of(rehearse(text=text))
    selections = [entry.details for entry in run.named("selection")]
    assert sum("sample" in entry.details for entry in run.named("learning")) >= 4
    assert sorted(one["cue"] for one in selections) == [0, 1, 2, 3]
    assert all(one["cue"] == one["target"] for one in selections)
    whole, cut = (entry.details for entry in run.named("spelled"))
    assert (whole["typed"].lower().strip(), whole["condition"], whole["block"]) == ("no", "four", 1)
    assert cut["typed"] != "zygote"
    shown = [flip.stimulus for flip in read_recording(run.path).flips if flip.trial]
    assert [run.info.stimuli[k].n_targets for k in dict.fromkeys(shown)] == [4, 2]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('keys = ["F", "j"]', 'keys = "space"', "Space, P and Escape"),
        ('{ distance = "near" }', '{ distance = "naer" }', "Did you mean 'near'"),
        ("room = 2", "group = 2", "records the group itself"),
        ("break_s = 0.5", "break_s = [1, 2]", "as 'jitter_s'"),
        ("[[planted]]", "[design]\nsessions = 2\n[[planted]]", "--session 1 to 2"),
        ("[[planted]]", '[design]\ngroups = ["a", "b"]\n[[planted]]', "Give --group"),
    ],
)
def test_a_mistake_is_refused_with_its_fix(rehearse, old, new, message):
    with pytest.raises(InputError, match=message):
        rehearse(text=DISTANCES.replace(old, new))
