"""The modem's two blocks, in real flowgraphs."""

import gc
import time

import numpy as np
import pytest
from programs import wait_until

from gr_bec_learn import InputError
from gr_bec_learn.radio.modem import MAX_FRAME, waveform

pytestmark = pytest.mark.gnuradio

HEAD = waveform.HEAD_SYMBOLS * waveform.SYMBOL_LENGTH


@pytest.fixture
def ofdm():
    from gr_bec_learn.radio.modem import ofdm

    return ofdm


def random_frames(*sizes):
    rng = np.random.default_rng(1)
    return [rng.bytes(size) for size in sizes]


def tagged_source(frames, loose=b"", repeat=False):
    import pmt
    from gnuradio import blocks, gr

    starts = len(loose) + np.cumsum([0, *map(len, frames)])
    key = pmt.intern("packet_len")
    tags = [
        gr.tag_utils.python_to_tag((int(start), key, pmt.from_long(len(frame)), pmt.PMT_F))
        for start, frame in zip(starts, frames, strict=False)
    ]
    return blocks.vector_source_b(list(loose + b"".join(frames)), repeat, 1, tags)


def run_chain(*chain, max_noutput_items=10**7):
    """Run a finite flowgraph, which must end by itself."""
    from gnuradio import gr

    top = gr.top_block()
    top.connect(*chain)
    gc.collect()
    top.run(max_noutput_items)


def frames_in(sink):
    import pmt

    data = bytes(sink.data())
    tags = [tag for tag in sink.tags() if str(tag.key) == "packet_len"]
    return [data[tag.offset : tag.offset + pmt.to_long(tag.value)] for tag in tags]


def carried(frames, *chain, **options):
    from gnuradio import blocks

    sink = blocks.vector_sink_b()
    run_chain(tagged_source(frames), *chain, sink, **options)
    return frames_in(sink)


def modulated(frames, transmitter):
    from gnuradio import blocks

    sink = blocks.vector_sink_c()
    run_chain(tagged_source(frames), transmitter, sink)
    return np.array(sink.data(), np.complex64)


def demodulated(samples, receiver):
    from gnuradio import blocks

    sink = blocks.vector_sink_b()
    run_chain(blocks.vector_source_c(samples.tolist()), receiver, sink)
    return frames_in(sink)


@pytest.mark.parametrize("limit", [10**7, 512])
def test_every_size_crosses_and_the_last_frame_ends_the_graph(ofdm, limit):
    frames = random_frames(*range(1, 14), 700, 1048, 1070, 1524, MAX_FRAME, 1, MAX_FRAME, MAX_FRAME)
    chain = ofdm.OfdmTransmitter(), ofdm.OfdmReceiver()
    assert carried(frames, *chain, max_noutput_items=limit) == frames


def test_blocks_survive_with_no_reference_to_them(ofdm):
    from gnuradio import blocks, gr

    frames = random_frames(1048)
    top, sink = gr.top_block(), blocks.vector_sink_b()
    top.connect(tagged_source(frames), ofdm.OfdmTransmitter(), ofdm.OfdmReceiver(), sink)
    gc.collect()
    top.run()
    assert frames_in(sink) == frames


def test_a_frame_too_large_is_refused_with_the_limit_named(ofdm, caplog):
    frames = random_frames(10, MAX_FRAME + 1, 20, 70_000, 30)
    transmitter = ofdm.OfdmTransmitter()
    assert carried(frames, transmitter, ofdm.OfdmReceiver()) == frames[::2]
    assert transmitter.refused == 2
    assert "up to 4091 bytes, not 4092" in caplog.text


def test_untagged_bytes_are_dropped_and_the_modem_goes_on(ofdm, caplog):
    from gnuradio import blocks

    frames, sink = random_frames(50, 60), blocks.vector_sink_b()
    run_chain(tagged_source(frames, b"stray"), ofdm.OfdmTransmitter(), ofdm.OfdmReceiver(), sink)
    assert frames_in(sink) == frames
    assert "no packet_len tag" in caplog.text


@pytest.mark.parametrize("offset", [-0.07, -0.0366, -0.0183, -1 / 64, 1 / 64, 0.0183, 0.0366, 0.07])
def test_frequency_and_clock_offsets_and_an_echo(ofdm, offset):
    """0.0183 is 20 ppm of 915 MHz at 1 MS/s. At 1/64 the fine estimate wraps round."""
    from gnuradio import blocks, channels

    frames = random_frames(*[1048] * 10, MAX_FRAME, 1)
    clock = 1 + np.sign(offset) * 20e-6
    air = channels.channel_model(waveform.noise_voltage(30), offset, clock, [1, 0, 0.2j], 1)
    faint = blocks.multiply_const_cc(1e-3)
    assert carried(frames, ofdm.OfdmTransmitter(), air, faint, ofdm.OfdmReceiver()) == frames


def test_bursts_have_the_stated_length_and_level_throughout(ofdm):
    frames = [*random_frames(1048), bytes(1048), b"\xff" * 1048]
    bursts = modulated(frames, ofdm.OfdmTransmitter()).reshape(3, waveform.burst_length(1048))
    for part in (bursts[:, :HEAD], bursts[:, HEAD : -waveform.GAP]):
        assert np.sqrt(np.mean(abs(part) ** 2)) == pytest.approx(waveform.AMPLITUDE, rel=0.05)
    assert not bursts[:, -waveform.GAP :].any()


def test_the_worst_frame_does_not_clip(ofdm):
    from gnuradio import blocks

    # The scrambler's own output scrambles to zeros, which puts every carrier in phase.
    sink = blocks.vector_sink_b()
    run_chain(tagged_source([bytes(1048)]), ofdm._scrambler(), sink)
    assert 0.8 < abs(modulated(frames_in(sink), ofdm.OfdmTransmitter())).max() < 1


def test_it_hears_gnu_radios_own_transmitter_and_is_heard_by_its_receiver(ofdm):
    from gnuradio import digital

    options = {"packet_length_tag_key": "packet_len", "bps_payload": 2, "scramble_bits": True}
    frames = random_frames(100)
    theirs = np.pad(modulated(frames, digital.ofdm_tx(**options)), 400)
    assert demodulated(theirs, ofdm.OfdmReceiver()) == frames
    ours = np.pad(modulated(frames, ofdm.OfdmTransmitter()), 400)
    assert demodulated(ours, digital.ofdm_rx(**options)) == frames


def test_false_headers_swallow_no_frames(ofdm):
    """A thousand preambles with random headers: about four pass the CRC-8 alone."""
    rng = np.random.default_rng(2)
    frames = [number.to_bytes(2, "big") for number in range(1000)]
    bursts = modulated(frames, ofdm.OfdmTransmitter()).reshape(len(frames), -1)
    carriers = np.zeros((len(frames), waveform.FFT_LENGTH))
    carriers[:, waveform.DATA_CARRIERS] = rng.choice([-1, 1], (len(frames), 48))
    symbols = np.fft.ifft(carriers) * waveform.AMPLITUDE * 64 / np.sqrt(52)
    gaps = np.zeros((len(frames), waveform.GAP))
    samples = np.hstack([bursts[:, :160], symbols[:, -16:], symbols, gaps, bursts]).ravel()
    samples += waveform.noise(rng, len(samples), 30)
    assert demodulated(samples, ofdm.OfdmReceiver()) == frames


def test_a_leaking_carrier_starts_no_frames(ofdm, monkeypatch):
    """At this level the timing metric hovers at the threshold, and fires again and again."""
    from gr_bec_learn.radio.modem import header

    tried, check = [], header.checked_length
    monkeypatch.setattr(header, "checked_length", lambda bits: tried.append(bits) or check(bits))
    frames = random_frames(1048, 1048)
    samples = np.pad(modulated(frames, ofdm.OfdmTransmitter()), 50_000) + waveform.noise_voltage(26)
    samples *= np.exp(2j * np.pi * 0.0183 * np.arange(len(samples)))
    samples += waveform.noise(np.random.default_rng(0), len(samples), 35)
    assert demodulated(samples, ofdm.OfdmReceiver()) == frames
    assert len(tried) < 10


def test_a_header_with_no_room_for_a_frame_is_false():
    from gr_bec_learn.radio.modem.header import checked_length

    def accepted(length):
        return [crc for crc in range(256) if checked_length(length | crc << 24) is not None]

    assert [len(accepted(length)) for length in range(7)] == [0, 0, 0, 0, 0, 1, 1]


def test_a_slow_radio_holds_the_source_back_and_the_graph_stops_at_once(ofdm):
    from gnuradio import blocks, gr

    transmitter, top = ofdm.OfdmTransmitter(), gr.top_block()
    meter, slow = blocks.copy(1), blocks.throttle(8, 1e5)
    slow.set_max_noutput_items(1000)
    source = tagged_source(random_frames(1048), repeat=True)
    top.connect(source, meter, transmitter, slow, blocks.null_sink(8))
    top.start()
    wait_until(lambda: slow.nitems_read(0) > 50_000)
    admitted = transmitter._entrance.nitems_read(0) / 1048
    played = slow.nitems_read(0) / waveform.burst_length(1048)
    started = time.monotonic()
    top.stop()
    top.wait()
    assert time.monotonic() - started < 1
    assert admitted - played < 20


def test_start_stop_start(ofdm):
    from gnuradio import blocks, gr

    frames = random_frames(1048, 30, 2000, 500)
    top, sink = gr.top_block(), blocks.vector_sink_b()
    top.connect(
        tagged_source(frames, repeat=True), ofdm.OfdmTransmitter(), ofdm.OfdmReceiver(), sink
    )
    for _ in range(8):
        sink.reset()
        top.start()
        try:
            wait_until(lambda: len(sink.tags()) > 40, timeout=20)
        finally:
            top.stop()
            top.wait()
        assert set(frames_in(sink)[:-1]) == set(frames)


def test_bad_parameters(ofdm):
    with pytest.raises(InputError, match="amplitude"):
        ofdm.OfdmTransmitter(2)
    with pytest.raises(InputError, match="threshold"):
        ofdm.OfdmReceiver(1)
