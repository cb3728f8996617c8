"""Set Photic up and run it: `python3 run.py demo`, `python3 run.py test`, or any photic command.

This file uses only the standard library, and syntax that an old Python can read far enough to say
that it is too old.
"""

import hashlib
import os
import platform
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor

ROOT = os.path.dirname(os.path.abspath(__file__))
VENV = os.path.join(ROOT, ".venv")
BIN = os.path.join(VENV, "Scripts" if os.name == "nt" else "bin")
PYTHON = os.path.join(BIN, "python")
LOG = os.path.join(VENV, "install.log")
SUPPORTED = ((3, 11), (3, 12))
OLDEST_MACOS = 14

# OpenGL and fonts for the window, Qt for the console, and sound for cues.
DEBIAN = """
    libgl1 libglu1-mesa libgl1-mesa-dri libegl1 libfontconfig1 libglib2.0-0 libdbus-1-3
    libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0 libportaudio2
"""
# A virtual screen and keyboard, the firmware's compiler and simulator, and network namespaces.
DEBIAN_FOR_TESTS = "xvfb xdotool gcc libc6-dev gcc-avr avr-libc libsimavr-dev libelf-dev iproute2"

CHECKS = ("ruff check .", "ruff format --check .", "mypy", "lint-imports")
WHOLE = "pytest -n 3 --dist loadgroup --no-loadscope-reorder"
QUICK = "pytest -n 2 --dist loadgroup -q"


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
        example = "py -3.11" if os.name == "nt" else "python3.12"
        fail(
            2,
            "Photic needs Python 3.11 or 3.12 (on Windows, 3.11), because PsychoPy does not run on",
            "later ones. This is Python " + sys.version.split()[0] + ".",
            "Install one of those, and run for example: " + example + " run.py demo",
        )


def without_wheels(build, python, machine, macos):
    """Why the libraries cannot be installed on a system, and what to use. None if they can.

    `build` is as sysconfig names it. benchmarks/wheels.py checks the systems that pass.
    """
    if build.startswith("win") and build != "win-amd64":
        return (
            "On Windows, Photic needs the 64-bit (x86-64) build of Python 3.11, and this one is "
            "for " + build + ". Install that build, and run: py -3.11 run.py demo"
        )
    if build.startswith("win") and python != (3, 11):
        return (
            "On Windows, Photic needs Python 3.11, because PsychoPy's pyWinhook has no build for "
            "later ones. Install it beside this one, and run: py -3.11 run.py demo"
        )
    if macos and machine != "arm64":
        return (
            "This Python is for Intel Macs, which Photic's compiler (Numba) no longer supports. On "
            "Apple silicon, install the arm64 or universal build of Python 3.12. On an Intel Mac, "
            "use Windows or Linux."
        )
    # A Python that was built for macOS 10 takes every later one for 10.16.
    if macos and macos != "10.16" and int(macos.split(".")[0]) < OLDEST_MACOS:
        return (
            "Photic's libraries need macOS " + str(OLDEST_MACOS) + " or later, and this is "
            "macOS " + macos + ". Update macOS, and run this again."
        )
    return None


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
    if subprocess.call(install + missing, env=quiet, stdout=subprocess.DEVNULL):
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


def pip_install(command):
    """Show how far pip has got, and keep what it writes in the log."""
    live, found, lines = sys.stderr.isatty(), 0, []
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "cwd": ROOT}
    pip = subprocess.Popen(command, text=True, errors="replace", **options)
    with pip, open(LOG, "w", encoding="utf-8", buffering=1) as log:
        for line in pip.stdout:
            log.write(line)
            lines.append(line.rstrip())
            if line.startswith("Collecting "):
                found += 1
                if live:
                    name = re.match(r"[\w.-]*", line.split()[1]).group()
                    sys.stderr.write(f"  Fetching package {found}: {name}".ljust(60) + "\r")
                elif found % 25 == 0:
                    say("  Fetched", str(found), "packages.")
            elif line.startswith("Installing collected packages"):
                say(f"  Installing {line.count(',') + 1} packages.".ljust(60 * live))
    if pip.returncode:
        fail(1, "\n" * live + why_pip_failed("\n".join(lines)), "pip's own words are in", LOG)


def compile_kernels():
    """Numba compiles at first use, which would hold up the first run. A failure can wait for it."""
    say("  Compiling the decoders.")
    entropy = "from photic.app.engine.live_entropy import warm_up; warm_up()"
    with open(LOG, "a") as log:
        for arguments in (
            ["-c", entropy],
            ["-m", "photic.app", "demo", "--headless", "--text", "A"],
        ):
            subprocess.call([PYTHON] + arguments, stdout=log, stderr=log, cwd=VENV)


def why_pip_failed(log):
    if "No space left" in log or "not enough space" in log:
        return "The disk is full. Free 3 GB, and run this again."
    unfound = re.search(r"No matching distribution found for ([\w.-]+)", log)
    unbuilt = re.search(r"(?:Failed building wheel for|Failed to build '?) ?([\w.-]+)", log)
    clash = re.search(r"The user requested \(constraint\) ([\w.-]+)", log)
    # pip also retries on the way to other failures, so its last complaint counts.
    retry = r"Retrying|Could not fetch URL|ConnectionError|Read timed out|ProxyError|SSLError"
    if re.search(retry, log[-3000:]) and not unbuilt:
        return "pip cannot reach the package index. Check the network, and run this again."
    package = unfound or unbuilt or clash
    if package:
        system = "Python " + platform.python_version() + " on " + sysconfig.get_platform()
        return (
            "The package " + package.group(1) + " has no build for " + system + ". "
            "Use 64-bit Python 3.11 on Linux, Windows or Apple silicon."
        )
    errors = re.findall(r"(?mi)^ *error: (.*)", log)
    return "pip failed: " + (errors[-1].rstrip(".") if errors else "it gave no reason") + "."


def set_up(testing):
    stamp = os.path.join(VENV, "photic-" + fingerprint())
    suffix = "-test" if testing else ""
    system_ready = os.path.exists(stamp + "-system" + suffix)
    if not system_ready:
        system_ready = install_debian((DEBIAN + (DEBIAN_FOR_TESTS if testing else "")).split())
    if testing and not system_ready:
        fail(2, "The tests need those packages.")
    if not os.path.exists(stamp + suffix):
        system = sysconfig.get_platform(), sys.version_info[:2], platform.machine()
        refusal = without_wheels(*system, macos=platform.mac_ver()[0])
        # Someone with a compiler may have made an environment before.
        if refusal and not shutil.which("photic", path=BIN):
            fail(2, refusal)
        say("Setting up " + VENV + ". The first time takes a few minutes.")
        make_venv()
        install = [PYTHON, "-m", "pip", "install", "--constraint", "constraints.txt"]
        install += ["--editable", ".[test]" if testing else "."]
        pip_install(install)
        compile_kernels()
    for done in ["", suffix] + (["-system", "-system" + suffix] if system_ready else []):
        if not os.path.exists(stamp + done):
            open(stamp + done, "w").close()


def installed(command):
    return [os.path.join(BIN, command[0])] + command[1:]


def check(line):
    """Whether one of CHECKS passes. It gives way to the tests that are on the wall clock."""
    nice = ["nice"] if os.name != "nt" else []
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    done = subprocess.run(nice + installed(line.split()), cwd=ROOT, **pipes)
    say("\n==", line + "\n" + done.stdout.decode(errors="replace").rstrip())
    return done.returncode == 0


def test(arguments):
    """Tests, with lint, types and import rules beside them. Arguments go to pytest alone."""
    checks, command = CHECKS, WHOLE.split()
    if arguments:
        checks, command = (), (QUICK.split() if "--quick" in arguments else ["pytest"]) + arguments
    # The tests start Photic hundreds of times, and each would compile its source again.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    with ThreadPoolExecutor(1) as beside:
        checked = {line: beside.submit(check, line) for line in checks}
        say("==", *command)
        failed = [" ".join(command)] if subprocess.call(installed(command), cwd=ROOT) else []
    failed += [line for line in checks if not checked[line].result()]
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
