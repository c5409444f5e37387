"""Running the real program from tests, on loopback and with a limit on every wait."""

import contextlib
import itertools
import json
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = [sys.executable, "-m", "gr_bec_learn"]


def run(*args, timeout=120, **options):
    """Run bec-learn to its end. No run may show a traceback."""
    command = [*PROGRAM, *map(str, args)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def run_json(*args, **options):
    done = run(*args, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def _own_ports():
    """Ports below those that the kernel hands out, in a range that no other test process has."""
    for first in range(20_000, 32_000, 200):
        with socket.socket(socket.AF_UNIX) as claim, contextlib.suppress(OSError):
            claim.bind(f"\0bec-learn-tests-{first}")
            yield from itertools.cycle(range(first, first + 200))


_PORTS = _own_ports()


def free_port(kind=socket.SOCK_STREAM):
    """A port that stays free until a program, which may be slow to start, binds it."""
    for port in itertools.islice(_PORTS, 200):
        with socket.socket(socket.AF_INET, kind) as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise AssertionError("no free port")


def wait_until(condition, timeout=60):
    deadline = time.monotonic() + timeout
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)


class Background:
    """A running bec-learn, whose output goes to files so that it never blocks."""

    def __init__(self, folder, args, **options):
        logs = Path(tempfile.mkdtemp(dir=folder, prefix="logs-"))
        self._out, self._err = logs / "out", logs / "err"
        with self._out.open("wb") as out, self._err.open("wb") as err:
            command = [*PROGRAM, *map(str, args)]
            self.process = subprocess.Popen(command, stdout=out, stderr=err, **options)

    @property
    def stdout(self):
        return self._out.read_bytes()

    @property
    def stderr(self):
        return self._err.read_text()

    def wait(self, timeout=90):
        code = self.process.wait(timeout)
        assert "Traceback" not in self.stderr, self.stderr
        return code

    def result(self):
        assert self.wait() == 0, self.stderr
        return json.loads(self.stdout)

    def stop(self):
        self.process.terminate()
        return self.result()


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
