import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_bec_learn import InputError
from gr_bec_learn.channels import BinaryErasureChannel, BurstChannel, TraceChannel, parse_channel

MODELS = ["bec:0.3", "burst:0.2,8", "burst:0.4,1.2", "burst:0.5,1", "steps:0.1@0,1@7,0.4@100"]


def make(spec):
    return TraceChannel([0, 1, 1, 0, 0]) if spec == "trace" else parse_channel(spec)


@given(
    st.sampled_from([*MODELS, "trace"]),
    st.lists(st.integers(0, 300), min_size=1, max_size=12),
    st.integers(0, 2**64 - 1),
)
def test_batching_changes_nothing(spec, batches, seed):
    whole = make(spec).fresh(seed).erasures(sum(batches))
    channel = make(spec).fresh(seed)
    assert np.array_equal(np.concatenate([channel.erasures(n) for n in batches]), whole)
    assert (channel.frames, channel.erased) == (sum(batches), whole.sum())


@pytest.mark.parametrize("spec", [*MODELS, "trace"])
def test_carry_drops_the_erased_frames(spec):
    assert make(spec).carry(range(200)) == np.flatnonzero(~make(spec).erasures(200)).tolist()


@pytest.mark.parametrize(
    ("spec", "bits"),
    [("bec:0.3", "12180d81d582090154219060"), ("burst:0.2,8", "07fe0001ff00000000000001")],
)
def test_a_seed_gives_the_same_pattern_for_ever(spec, bits):
    assert np.packbits(parse_channel(spec, 7).erasures(96)).tobytes().hex() == bits


def test_fresh_starts_over_and_seeds_differ():
    channel = parse_channel("bec:0.5", 3)
    first = channel.erasures(100)
    assert np.array_equal(channel.fresh(3).erasures(100), first)
    others = [channel.fresh(seed).erasures(100).tobytes() for seed in (3, 4, (3, 1), (3, 2))]
    assert len(set(others)) == 4
    assert channel.frames == 100


@pytest.mark.parametrize("rate", [0, 0.01, 0.3, 0.95, 1])
def test_bec_erases_its_share(rate):
    share = BinaryErasureChannel(rate, 1).erasures(10**6).mean()
    assert abs(share - rate) <= 4 * (rate * (1 - rate) / 10**6) ** 0.5


def test_the_rate_of_a_bec_can_be_set_while_it_runs():
    channel = BinaryErasureChannel(0)
    assert not channel.erasures(50).any()
    channel.erasure_rate = 1
    assert channel.erasures(50).all()
    with pytest.raises(InputError):
        channel.erasure_rate = 1.5
    assert channel.erasure_rate == 1


@pytest.mark.parametrize(("rate", "burst"), [(0.2, 8), (0.2, 50), (0.4, 1.2), (0.8, 4), (0.1, 1)])
def test_burst_has_its_loss_and_mean_burst(rate, burst):
    fates = BurstChannel(rate, burst, 2).erasures(2 * 10**6)
    assert fates.mean() == pytest.approx(rate, rel=0.04)
    assert fates.sum() / (fates[1:] & ~fates[:-1]).sum() == pytest.approx(burst, rel=0.04)


@pytest.mark.parametrize(("rate", "burst"), [(0.2, 8), (0.4, 1.2)])
def test_burst_equals_the_two_state_chain_run_frame_by_frame(rate, burst):
    first, *draws = np.random.PCG64(5).random_raw(5001) / 2**64
    bad, expected = first < rate, []
    for draw in draws:
        bad = draw < (1 - 1 / burst if bad else rate / (1 - rate) / burst)
        expected.append(bad)
    assert BurstChannel(rate, burst, 5).erasures(5000).tolist() == expected


def test_steps_change_at_their_frames():
    channel = parse_channel(" Steps: 0@0, 1@3, 0@5e0")
    seen = [(channel.erasure_rate, int(channel.erasures(1)[0])) for _ in range(6)]
    assert seen == [(0, 0)] * 3 + [(1, 1)] * 2 + [(0, 0)]


def test_a_trace_starts_over_and_tells_its_rate_nearby():
    channel = TraceChannel([0] * 1000 + [1] * 1000)
    assert (channel.length, parse_channel("bec:0").length) == (2000, None)
    rates = []
    for _ in range(5):
        channel.erasures(500)[:] = True  # The caller's array is its own.
        rates.append(channel.erasure_rate)
    assert rates == [0, 0.5, 1, 0.5, 0]
    assert channel.erased == 1000
    assert not channel.fresh(9).erasures(1000).any()


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("awgn:3", "unknown channel.*ofdm:12.5"),
        ("", "unknown channel"),
        (0.3, "written as text"),
        ("ofdm:12", "real modem"),
        ("bec", "written bec:LOSS"),
        ("bec:0,3", "written bec:LOSS"),
        ("bec:30", "from 0 to 1"),
        ("bec:nan", "from 0 to 1"),
        ("burst:0.2", "written burst:LOSS,MEAN_BURST"),
        ("burst:0.2,0.5", "1 frame or more"),
        ("burst:0.2,inf", "1 frame or more"),
        ("burst:0.9,2", "must be at least 9$"),
        ("burst:1,5", "use bec:1"),
        ("steps:0.1", "written steps:"),
        ("steps:0.1@5", "start at frame 0"),
        ("steps:0.1@0,0.2@9,0.3@9", "in order"),
        ("steps:0.1@0,0.2@1.5", "whole number"),
        ("steps:0.1@0,0.2@inf", "whole number"),
        ("trace:", "written trace:FILE"),
        ("trace:no-such-file", "does not exist"),
    ],
)
def test_bad_specs(spec, message):
    with pytest.raises(InputError, match=message):
        parse_channel(spec)


@pytest.mark.parametrize(
    "call",
    [
        lambda: BinaryErasureChannel("0.3"),
        lambda: BinaryErasureChannel(0.3, seed=-1),
        lambda: BinaryErasureChannel(0.3).erasures(-1),
        lambda: BinaryErasureChannel(0.3).erasures(1.5),
        lambda: TraceChannel([]),
        lambda: TraceChannel([0, 2]),
        lambda: TraceChannel([[0, 1]]),
    ],
)
def test_bad_arguments(call):
    with pytest.raises(InputError):
        call()
