"""Whole files over the modem: in one process, and between two on each kind of radio."""

import subprocess
from contextlib import closing, contextmanager

import numpy as np
import pytest
from programs import PROGRAM, free_port, run_json
from soapy_fixture import LoopbackRadio

from gr_bec_learn.radio.modem.channel import OfdmChannel
from gr_bec_learn.transport import transfer

pytestmark = pytest.mark.gnuradio


def make_file(folder, size):
    path = folder / "in"
    path.write_bytes(np.random.default_rng(size).bytes(size))
    return path


@contextmanager
def receiving(destination, *options, **popen):
    """Run a receiver meanwhile, and give its feedback address. It must end well."""
    feedback = f"tcp://127.0.0.1:{free_port()}"
    command = [*PROGRAM, "receive", destination, "--feedback", feedback, *options]
    with subprocess.Popen(command, **popen) as receiver:
        try:
            yield feedback
            assert receiver.wait(60) == 0
        finally:
            receiver.kill()


def test_two_megabytes_cross_a_noisy_modem_and_the_erasures_reported_are_true(tmp_path):
    source = make_file(tmp_path, 2_000_000)
    with closing(OfdmChannel(12.8)) as channel:
        result = transfer(source, tmp_path / "out", channel)
    assert (tmp_path / "out").read_bytes() == source.read_bytes()
    assert (result["frames_sent"], result["frames_erased"]) == (channel.frames, channel.erased)
    assert 0.3 < channel.erasure_rate < 0.6


def test_at_30_db_no_frame_is_lost(tmp_path):
    source = make_file(tmp_path, 300_000)
    result = run_json("transfer", source, tmp_path / "out", "--channel", "ofdm:30")
    assert (tmp_path / "out").read_bytes() == source.read_bytes()
    assert result["frames_erased"] == 0


def test_two_megabytes_cross_the_virtual_radio_between_processes_20_ppm_apart(tmp_path):
    source = make_file(tmp_path, 2_000_000)
    link = ("--link", "virtual", "--device-args", f"port={free_port()},offset_ppm=20")
    with receiving(tmp_path / "out", *link) as feedback:
        # Short windows, or a receiver that a busy machine slows down would overflow.
        options = ("--feedback", feedback, "--window", 256)
        result = run_json("send", source, *options, *link, timeout=200)
    assert (tmp_path / "out").read_bytes() == source.read_bytes()
    assert result["frames_erased"] < 0.05 * result["frames_sent"]


def test_a_file_crosses_the_soapy_blocks_to_standard_output(tmp_path):
    """The driver prints to standard output, and noise makes GNU Radio want to."""
    source, radio = make_file(tmp_path, 100_000), LoopbackRadio(tmp_path)
    link = ("--link", radio.profile, "--frequency", "868M")
    with (
        (tmp_path / "out").open("wb") as out,
        receiving("-", *link, stdout=out, env=radio.env) as feedback,
    ):
        result = run_json(
            "send", source, "--feedback", feedback, *link, "--gain", 13, env=radio.env
        )
    assert (tmp_path / "out").read_bytes() == source.read_bytes()
    assert result["frames_erased"] > 0
    assert result["queries"] > 1
