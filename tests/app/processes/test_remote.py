import pytest

from photic.app.engine.config import RunConfig
from photic.app.engine.gamma import with_gamma
from photic.app.engine.plan import Plan
from photic.app.processes.remote import offered, take_offer
from photic.core.errors import InputError, RunError
from photic.hardware.lsl import lsl
from photic.stimuli.loading import load_stimulus, preset_names

pytestmark = pytest.mark.realtime
HERE = RunConfig(peers=("127.0.0.1",))


def plan(display):
    stimuli = tuple(load_stimulus(name) for name in preset_names())
    return Plan(RunConfig.model_validate({"source": "mindo", "display": display}), stimuli, None)


def test_the_stimuli_cross_and_the_displays_settings_and_consent_do_not():
    run = plan({"kind": "remote", "accept_flash_hazard": True, "screen": 3})
    with offered(run):
        taken = take_offer(HERE, run.run_id[:8], 20)
    assert (taken.stimuli, taken.run_id) == (run.stimuli, run.run_id)
    assert taken.config.display == HERE.display
    assert not taken.config.is_simulated


def test_the_display_takes_the_runs_gamma_or_says_that_the_recording_will_be_wrong():
    run, said = plan({"kind": "remote", "gamma": 2.4}), []
    with offered(run):
        taken = [
            take_offer(with_gamma(HERE, own), run.run_id, 20, said.append) for own in (None, 2)
        ]
    assert [one.config.display.gamma for one in taken] == [2.4, 2]
    assert ["the recording will say 2.4" in line for line in said] == [True]


def test_a_run_for_leds_is_not_shown_on_a_screen():
    run = plan("remote:led")
    with offered(run), pytest.raises(InputError, match="expects the display 'led'"):
        take_offer(HERE, run.run_id, 20)


def test_simulated_leds_on_the_other_computer_do_not_serve_a_real_chair():
    table = {"task": "drive", "display": "remote:led", "drive": {"chair": "bridge:COM3"}}
    run = Plan(RunConfig.model_validate(table), (load_stimulus("hfcc-6"),), None)
    here = RunConfig.model_validate({"peers": HERE.peers, "display": "led:simulated"})
    with offered(run), pytest.raises(InputError, match="--bench-test"):
        take_offer(here, run.run_id, 20)


@pytest.mark.parametrize(("version", "words"), [("2", "another format"), ("1", "cannot be read")])
def test_an_offer_from_another_version_is_refused(version, words):
    run_id = plan("remote").run_id
    info = lsl().StreamInfo(run_id, "PhoticOffer", 1, 0, "string", run_id)
    info.desc().append_child_value("format_version", version)
    outlet = lsl().StreamOutlet(info)
    with pytest.raises(InputError, match=words):
        take_offer(HERE, run_id, 20)
    assert outlet


def test_waiting_for_a_run_has_an_end():
    with pytest.raises(RunError, match=r"No run on 127\.0\.0\.1"):
        take_offer(HERE, plan("remote").run_id, 0.2)
