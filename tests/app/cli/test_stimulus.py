import subprocess
import sys

from PIL import Image


def test_frames_hazard_and_plot(photic, tmp_path):
    result = photic("stimulus", "chaotic-31", "--refresh", 180, "--plot", "p.png", "--json").json
    code = [int(bit) for bit in "1010010110011001010110010110100" for _ in range(2)]
    assert result["frames"] == [code[-16 * k :] + code[: -16 * k] for k in range(4)]
    assert result["hazard"]["exceeds_wcag"]
    with Image.open(tmp_path / "p.png") as plot:
        assert plot.width > 1000


def test_the_hazard_names_what_an_uncorrected_screen_adds(photic, tmp_path):
    (tmp_path / "50.toml").write_text('paradigm = "ssvep"\nfrequencies = [50]')
    line = "stimulus", "50.toml", "--refresh", 120, "--gamma"
    assert "adds flicker at 20 Hz" in photic(*line, 1).stdout
    assert "above 0" in photic(*line, "nan", code=2).stderr


def test_hfcc_cycles_are_as_long_as_their_words(photic):
    frames = photic("stimulus", "hfcc-27", "--refresh", 200, "--json").json["frames"]
    assert (len(frames), len(frames[0]), len(frames[5]), len(frames[26])) == (27, 480, 380, 300)


def test_a_refusal_has_exit_code_2_and_nothing_on_standard_output(photic):
    done = photic("stimulus", "mseq-31", "--refresh", 60, "--json", code=2)
    assert (done.stdout, "LED driver" in done.stderr) == ("", True)


def test_the_command_line_loads_no_heavy_library():
    code = "import sys, photic.app.cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pydantic", "scipy", "mne", "matplotlib", "pylsl"} & set(loaded)
