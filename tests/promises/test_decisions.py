"""Every stored model scores and decides as it did in each release. All EEG is simulated."""

import json
import tomllib

import pytest

from photic import api
from tests.promises.decisions import HERE, WAYS, eeg_file, model_files, stored_eeg
from tests.promises.generate import scores

# Each release's commit, and the version that it gave itself.
RELEASED = {"dcf98e1": "0.1.0", "658f865": "0.1.0"}
NOTED = {
    f"{path.parent.name}:{name}": (path.parent.name, model_files(path.parent.name)[name], noted)
    for path in HERE.glob("*/decisions.json")
    for name, noted in json.loads(path.read_text()).items()
}


@pytest.mark.parametrize("name", NOTED)
def test_a_model_scores_as_it_did(name):
    _, path, noted = NOTED[name]
    assert scores(api.load_model(path)) == pytest.approx(noted["scores"], rel=1e-3, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "way"), [(n, way) for n in NOTED for way in WAYS if NOTED[n][2][way] != "refused"]
)
@pytest.mark.slow
def test_a_model_decides_as_it_did(name, way):
    release, path, noted = NOTED[name]
    model = api.load_model(path)
    decisions = WAYS[way](model, stored_eeg(eeg_file(model, release)))
    assert [each[:2] for each in decisions] == [each[:2] for each in noted[way]]
    for (*_, now), (*_, then) in zip(decisions, noted[way], strict=True):
        assert now == pytest.approx(then, abs=0.005)


def test_the_version_is_later_than_every_pinned_releases():
    project = tomllib.loads((HERE.parents[1] / "pyproject.toml").read_text())["project"]
    now, *earlier = ([*map(int, v.split("."))] for v in (project["version"], *RELEASED.values()))
    assert now > max(earlier)
    assert {release for release, *_ in NOTED.values()} <= set(RELEASED)
