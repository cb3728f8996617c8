"""The examples that each command's help, and the reference, show before its options."""

EXAMPLES = {
    "start": ["", "run.toml"],
    "demo": ["", "--task drive", "--paradigm ssvep --text hi --headless"],
    "doctor": ["run.toml", "--source brainflow:cyton --serial-port COM3"],
    "stimulus": ["", "gold-6 --refresh 144 --fit", "mine.toml --refresh 60 --preview mine.png"],
    "firmware": ["sketches"],
    "display": ["--peer 192.168.1.10"],
    "calibrate": [
        "run.toml --model me.npz",
        "day1.vhdr day2.vhdr --stimulus gold-126 --model me.npz",
    ],
    "run": [
        "run.toml --participant P01",
        "run.toml --task drive --chair bridge:COM4 --console",
        "--source simulated --headless --text hi",
    ],
    "console": ["", "--run 17c2"],
    "forget": ["P01"],
    "experiment": [
        "contrast --simulate --participants 4 --effect 1",
        "contrast --show > mine.toml",
        "mine.toml --config run.toml --participant P01 --out study",
    ],
    "attach": ["P01.vhdr study"],
    "report": ["study", "eeg.fif --stimulus stimulus.toml --out report.html"],
    "cohort": ["simulate cohort", "analyse cohort --diary cohort/sourcedata/diary.csv"],
    "cohort simulate": ["cohort --participants 40"],
    "cohort analyse": ["study --diary diaries.xlsx"],
    "cohort apply": ["study/derivatives/photic-cohort/model.zip visit.vhdr"],
    "info": ["eeg.fif", "eeg.fif --stimulus stimulus.toml --plot eeg.png"],
    "evaluate": [
        "eeg.fif --stimulus stimulus.toml --window 2",
        'eeg.edf --stimulus ssvep-3 --events "1=0,2=1,3=2" --dynamic',
    ],
    "compare": ["study --stimulus stimulus.toml --windows 0.5,1,2"],
    "replay": ["eeg.fif --stimulus stimulus.toml --window 2 --output lsl"],
    "entropy": ["eeg.fif --channels O1,Oz,O2 --plot entropy.png"],
    "design": ["--length 31 --targets 4 --out code.toml", "--recording me.vhdr --refresh 60"],
}


def examples_of(command: str) -> list[str]:
    """Whole command lines, for a command such as `cohort apply`."""
    return [f"photic {command} {rest}".strip() for rest in EXAMPLES.get(command, ())]
