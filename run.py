"""Set Photic up and run it: `python3 run.py demo`, `python3 run.py test`, or any photic command.

This file uses only the standard library, and syntax that an old Python can read far enough to say
that it is too old.
"""

import hashlib
import os
import shutil
import signal
import subprocess
import sys

ROOT = os.path.dirname(os.path.abspath(__file__))
VENV = os.path.join(ROOT, ".venv")
BIN = os.path.join(VENV, "Scripts" if os.name == "nt" else "bin")
PYTHON = os.path.join(BIN, "python")
SUPPORTED = ((3, 11), (3, 12))

# OpenGL and fonts for the window, Qt for the console, and sound for cues.
DEBIAN = """
    libgl1 libglu1-mesa libgl1-mesa-dri libegl1 libfontconfig1 libglib2.0-0 libdbus-1-3
    libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0 libportaudio2
"""
# A virtual screen and keyboard, the firmware's compiler and simulator, and network namespaces.
DEBIAN_FOR_TESTS = "xvfb xdotool gcc libc6-dev gcc-avr avr-libc libsimavr-dev libelf-dev iproute2"

CHECKS = (
    "ruff check .",
    "ruff format --check .",
    "mypy",
    "lint-imports",
    "pytest -n 2 --dist loadgroup --no-loadscope-reorder",
)


def say(*words):
    sys.stderr.write(" ".join(words) + "\n")
    sys.stderr.flush()


def fail(code, *words):
    say(*words)
    sys.exit(code)


def succeeds(command, **options):
    """Set-up writes to standard error, which keeps standard output for --json."""
    return subprocess.call(command, stdout=sys.stderr, **options) == 0


def check_python():
    if sys.version_info[:2] not in SUPPORTED:
        fail(
            2,
            "Photic needs Python 3.11 or 3.12, because PsychoPy does not run on later ones.",
            "This is Python " + sys.version.split()[0] + ".",
            "Install one of those, and run for example: python3.12 run.py demo",
        )


def is_installed(package):
    # Newer Debian and Ubuntu releases have renamed some libraries to end in t64.
    query = ["dpkg-query", "--show", "--showformat=${db:Status-Abbrev}", package, package + "t64"]
    return "ii" in subprocess.run(query, capture_output=True, text=True).stdout


def install_debian(packages):
    """True if all are there now, or if this is no Debian."""
    if not (shutil.which("dpkg-query") and shutil.which("apt-get")):
        return True
    missing = [package for package in packages if not is_installed(package)]
    if not missing:
        return True
    if os.geteuid() != 0:
        say("Some system packages are missing. To install them, run:")
        say("  sudo apt-get install -y", *missing)
        return False
    say("Installing Debian packages:", *missing)
    quiet = dict(os.environ, DEBIAN_FRONTEND="noninteractive")
    succeeds(["apt-get", "update", "-qq"], env=quiet)
    install = ["apt-get", "install", "-y", "-qq", "--no-install-recommends"]
    if not succeeds(install + missing, env=quiet):
        fail(1, "apt-get failed. Check the network and the package sources, and run this again.")
    return True


def make_venv():
    if os.path.exists(os.path.join(VENV, "pyvenv.cfg")) and shutil.which("pip", path=BIN):
        return
    if not succeeds([sys.executable, "-c", "import ensurepip"], stderr=subprocess.DEVNULL):
        install_debian(["python3." + str(sys.version_info[1]) + "-venv"])
    if not succeeds([sys.executable, "-m", "venv", "--clear", VENV]):
        fail(1, "Cannot make " + VENV + ". Check that this folder can be written to.")


def fingerprint():
    """Changes when anything does that the set-up depends on."""
    digest = hashlib.sha256(os.fsencode(ROOT))
    for name in ("pyproject.toml", "constraints.txt", "run.py"):
        with open(os.path.join(ROOT, name), "rb") as file:
            digest.update(file.read())
    return digest.hexdigest()[:16]


def set_up(testing):
    stamp = os.path.join(VENV, "photic-" + fingerprint())
    suffix = "-test" if testing else ""
    system_ready = os.path.exists(stamp + "-system" + suffix)
    if not system_ready:
        system_ready = install_debian((DEBIAN + (DEBIAN_FOR_TESTS if testing else "")).split())
    if testing and not system_ready:
        fail(2, "The tests need those packages.")
    if not os.path.exists(stamp + suffix):
        say("Setting up " + VENV + ". The first time takes a few minutes.")
        make_venv()
        install = [PYTHON, "-m", "pip", "install", "--constraint", "constraints.txt"]
        install += ["--editable", ".[test]" if testing else "."]
        if not succeeds(install, cwd=ROOT):
            fail(1, "pip failed. Check the network, and run this again.")
    for done in ["", suffix] + (["-system", "-system" + suffix] if system_ready else []):
        if not os.path.exists(stamp + done):
            open(stamp + done, "w").close()


def test(arguments):
    """Lint, types, import rules and tests. Arguments go to pytest, which then runs alone."""
    commands = [check.split() for check in CHECKS]
    if arguments:
        commands = [["pytest"] + arguments]
    failed = []
    for command in commands:
        say("==", *command)
        if subprocess.call([os.path.join(BIN, command[0])] + command[1:], cwd=ROOT):
            failed.append(" ".join(command))
    if failed:
        fail(1, "Failed:", "; ".join(failed))


def main(arguments):
    check_python()
    testing = arguments[:1] == ["test"]
    set_up(testing)
    if testing:
        return test(arguments[1:])
    command = [os.path.join(BIN, "photic")] + arguments
    if os.name != "nt":
        os.execv(command[0], command)
    # Windows has no exec. Ctrl-C reaches Photic directly, and this waits for it to end.
    signal.signal(signal.SIGINT, lambda *_: None)
    return subprocess.call(command)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
