"""The bit-level channel, alone and between gr-fec's blocks."""

import numpy as np
import pytest

from gr_bec_learn.channels import parse_channel

pytestmark = pytest.mark.gnuradio

BITS = np.random.default_rng(1).integers(0, 2, 20 * 1024)


def through(bench, *chain, sink):
    from gnuradio import blocks

    bench.top.connect(blocks.vector_source_b(BITS.tolist()), *chain, sink)
    bench.run()
    return np.array(sink.data())


def test_bits_become_soft_values_erased_as_the_model_says(bench, radio):
    from gnuradio import blocks

    channel = radio.BitErasureChannel("burst:0.3,5", seed=3)
    soft = through(bench, channel, sink=blocks.vector_sink_f())
    erased = parse_channel("burst:0.3,5", 3).erasures(len(BITS))
    assert soft.tolist() == np.where(erased, 0, 2 * BITS - 1).tolist()
    assert (channel.bits, channel.erased) == (len(BITS), erased.sum())


@pytest.mark.parametrize(("erasure_rate", "decodes"), [(0.15, True), (0.6, False)])
def test_the_viterbi_decoder_of_gr_fec_accepts_them(bench, radio, erasure_rate, decodes):
    from gnuradio import blocks, fec

    shape = (1024, 7, 2, [109, 79], 0)
    encoder = fec.extended_encoder(fec.cc_encoder_make(*shape, fec.CC_TERMINATED), None, "11")
    decoder = fec.extended_decoder(fec.cc_decoder.make(*shape, -1, fec.CC_TERMINATED), None)
    channel = radio.BitErasureChannel(erasure_rate=0.9)
    channel.set_erasure_rate(erasure_rate)
    decoded = through(bench, encoder, channel, decoder, sink=blocks.vector_sink_b())
    assert len(decoded) >= len(BITS) - 1024
    assert np.array_equal(decoded, BITS[: len(decoded)]) == decodes
