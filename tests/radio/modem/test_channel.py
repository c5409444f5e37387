"""The ``ofdm:SNR`` channel."""

from contextlib import closing

import numpy as np
import pytest

from gr_bec_learn import InputError, RunError
from gr_bec_learn.radio.modem import MAX_FRAME
from gr_bec_learn.radio.modem.channel import OfdmChannel


@pytest.mark.gnuradio
def test_each_call_returns_its_own_frames_and_no_others():
    rng = np.random.default_rng(0)
    with closing(OfdmChannel(12.5)) as channel:
        heard = 0
        for count in (1, 0, 2, 1, 40, 1, 1, 156):
            frames = [rng.bytes(1048) for _ in range(count)]
            arrived = channel.carry(frames)
            assert arrived == [frame for frame in frames if frame in arrived]
            heard += len(arrived)
        assert (channel.frames, channel.erased) == (202, 202 - heard)
        assert 0.4 < channel.erasure_rate < 0.7


@pytest.mark.gnuradio
def test_a_seed_gives_the_same_fates_however_the_frames_are_batched():
    with closing(OfdmChannel(11, seed=5, frame_size=100)) as channel:
        whole = channel.erasures(100)
        with closing(channel.fresh(5)) as same, closing(channel.fresh(6)) as other:
            pieces = np.concatenate([same.erasures(count) for count in (1, 1, 30, 5, 63)])
            assert whole.tolist() == pieces.tolist() != other.erasures(100).tolist()
    assert 0 < whole.sum() < 100


@pytest.mark.gnuradio
@pytest.mark.parametrize(("snr", "arrive"), [(30, True), (-10, False)])
def test_the_ends_of_the_snr_range(snr, arrive):
    frames = [b"same", b"same", b"x", bytes(MAX_FRAME), b"last"]
    with closing(OfdmChannel(snr)) as channel:
        assert channel.carry(frames) == (frames if arrive else [])


@pytest.mark.gnuradio
def test_a_frame_too_large_is_refused_and_the_channel_goes_on():
    with closing(OfdmChannel(30)) as channel:
        with pytest.raises(InputError, match="4091 bytes, not 4092"):
            channel.carry([b"first", bytes(MAX_FRAME + 1)])
        assert channel.carry([b"next"]) == [b"next"]
        assert channel.frames == 1
    with pytest.raises(RunError, match="closed"):
        channel.carry([b"late"])


@pytest.mark.gnuradio
def test_a_lost_marker_does_not_hang_the_channel(monkeypatch):
    from gr_bec_learn.radio.modem import air

    monkeypatch.setattr(air, "_PATIENCE", 0.05)
    with closing(OfdmChannel(30)) as channel:
        assert channel.carry([b"one"]) == [b"one"]
        channel._air._noise._marker[:] = 0
        assert channel.carry([b"two", b"three"]) == [b"two", b"three"]
        assert channel.carry([b"four"]) == [b"four"]


@pytest.mark.parametrize("snr", [float("nan"), float("inf"), -1e9, "12"])
def test_a_bad_snr_is_named(snr):
    with pytest.raises(InputError, match="SNR"):
        OfdmChannel(snr)
