"""The official BIDS validator, which carries its schema and is run here with no network."""

import json
import os
import subprocess
from pathlib import Path

import pytest


def bids_errors(root):
    bundle = Path(pytest.importorskip("bids_validator_deno").__file__).with_name(
        "bids-validator.js"
    )
    deno = pytest.importorskip("deno").find_deno_bin()
    done = subprocess.run(
        [
            deno,
            "run",
            "--allow-read",
            "--allow-env",
            "--deny-net",
            bundle,
            root,
            "--format",
            "json",
        ],
        env={**os.environ, "DENO_NO_UPDATE_CHECK": "1"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.stdout, done.stderr
    report = json.loads(done.stdout)
    assert report["summary"]["subjects"]
    return [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"]
