import fcntl
import os
import pty
import resource
import select
import signal
import struct
import subprocess
import sys
import termios

import pytest
from programs import PROGRAM, run, run_json, wait_until


def one_line(done, code, cause):
    assert (done.returncode, done.stdout) == (code, "")
    assert len(done.stderr.splitlines()) == 1 and cause in done.stderr


def test_help_loads_nothing_heavy():
    code = "from gr_bec_learn.cli.main import *; build_parser(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", f"import sys; {code}"], timeout=60)
    assert not {b"numpy", b"scipy", b"zmq", b"numba", b"gnuradio"} & set(loaded.split())


def test_the_summary_has_windows_and_efficiency(real_file, tmp_path):
    done = run("transfer", real_file, tmp_path / "out", "--channel", "bec:0.3")
    assert done.stdout.split()[:5] == ["window", "frames", "erased", "estimate", "rate"]
    assert "% of capacity" in done.stdout and done.stderr == ""


def test_pipes_carry_the_data_alone(real_file):
    command = [*PROGRAM, "transfer", "-", "-", "--channel", "bec:0.3"]
    done = subprocess.run(command, input=real_file.read_bytes(), capture_output=True, timeout=120)
    assert done.stdout == real_file.read_bytes() and b"Delivered 5,000,000 bytes" in done.stderr


def test_a_terminal_gets_a_progress_bar(real_file, tmp_path):
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 100, 0, 0))
    command = [*PROGRAM, "transfer", real_file, tmp_path / "out", "--channel", "bec:0.3"]
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=theirs, timeout=120, check=True)
    assert select.select([ours], [], [], 5)[0] and b"/5.00M" in os.read(ours, 4096)


@pytest.mark.parametrize("options", [[], ["--rule", "calibrated", "--code", "rlnc"]], ids=str)
@pytest.mark.parametrize(
    "channel", ["burst:0.3,5", pytest.param("ofdm:13", marks=pytest.mark.gnuradio)]
)
def test_a_record_replays_to_the_same_windows(real_file, tmp_path, channel, options):
    def windows(*more):
        result = run_json("transfer", "in", "out", "--force", *options, *more, cwd=tmp_path)
        assert result["frames_erased"] > 20
        return [window | {"time": 0} for window in result["windows"]]

    (tmp_path / "in").write_bytes(real_file.read_bytes()[:150_000])
    recorded = windows("--channel", channel, "--record", "run.jsonl")
    assert windows("--channel", "trace:run.jsonl") == recorded


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("missing out", "cannot read missing"),
        (". out", "is a folder"),
        ("in .", "is a folder"),
        ("in kept", "kept exists"),
        ("in nowhere/out", "cannot write nowhere/out"),
        ("in in/out", "cannot write in/out"),
        ("in out --record kept", "kept exists"),
        ("in out --record in --force", "also a file that this run uses"),
        ("in out --channel bec:2", "bec"),
        ("in out --channel ofdm:loud", "SNR"),
        ("in out --rate 12/8", "k <= n"),
        ("in out --rule fixed", "needs a rate"),
        ("in out --rule best", "invalid choice"),
        ("in out --target-error nan", "target-error"),
        ("in out --symbol-size 0", "symbol-size"),
        ("in out --timeout 0", "timeout"),
        ("in out --key kept", "not a key"),
        ("in - --json", "standard output"),
    ],
)
def test_bad_input_is_one_line_and_changes_nothing(tmp_path, arguments, cause):
    for name in ("in", "kept"):
        (tmp_path / name).write_text(name)
    one_line(run("transfer", "--channel", "bec:0", *arguments.split(), cwd=tmp_path), 2, cause)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "in": "in",
        "kept": "kept",
    }


@pytest.mark.parametrize("channel", ["trace:t.csv", "trace:t.csv,received=a", "trace:~/t.csv"])
def test_a_record_never_replaces_the_trace_that_is_read(tmp_path, channel):
    (tmp_path / "t.csv").write_text(text := "a,lost\n1,0\n0,1\n1,0\n")
    command = ["simulate", "--channel", channel, "--record", "t.csv", "--force"]
    done = run(*command, cwd=tmp_path, env=os.environ | {"HOME": str(tmp_path)})
    one_line(done, 2, "also a file that this run uses")
    assert (tmp_path / "t.csv").read_text() == text


def test_a_full_disk_is_one_line(real_file):
    one_line(run("transfer", real_file, "/dev/full", "--channel", "bec:0"), 1, "No space left")


def test_a_write_that_fails_midway_keeps_the_old_file(real_file, tmp_path):
    (tmp_path / "out").write_text("old")
    done = run(
        *("transfer", real_file, tmp_path / "out", "--channel", "bec:0.1", "--force"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2**22, 2**22)),
    )
    one_line(done, 1, "cannot write")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_is_one_line_and_leaves_no_partial_file(start, tmp_path, stop):
    folder = tmp_path / "received"
    folder.mkdir()
    program = start("transfer", "-", folder / "out", "--channel", "bec:0.1", stdin=subprocess.PIPE)
    program.process.stdin.write(bytes(5000))
    program.process.stdin.flush()
    wait_until(lambda: any(path.stat().st_size for path in folder.iterdir()))
    program.process.send_signal(stop)
    assert program.wait() == 1
    assert program.stderr == "bec-learn: interrupted before the file was delivered\n"
    assert not list(folder.iterdir())
