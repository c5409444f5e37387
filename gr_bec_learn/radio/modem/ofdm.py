"""The modem's transmitter and receiver.

They chain the stock blocks as ``digital.ofdm_tx`` and ``ofdm_rx`` do. Those two hide their
parts, whose default buffers cannot hold a frame of 700 bytes, so each part is sized here.
"""

from __future__ import annotations

import logging
import math
import threading
from typing import Any

import numpy as np
from gnuradio import analog, blocks, digital, fft, gr

from gr_bec_learn.errors import InputError
from gr_bec_learn.radio.modem import header, waveform
from gr_bec_learn.radio.modem.graph import HierBlock, quieten
from gr_bec_learn.radio.modem.tagged import PacketBlock
from gr_bec_learn.radio.modem.waveform import (
    FFT_LENGTH,
    LENGTH_TAG,
    MAX_FRAME,
    PREFIX_LENGTH,
    SYMBOL_LENGTH,
)

log = logging.getLogger(__name__)

IN_FLIGHT = 8
"""The most frames inside the transmitter. Its buffers alone would delay about a hundred."""

SYNC_THRESHOLD = 0.75
EQUALIZER_MEMORY = 0.4
"""The weight of the old channel estimate. Less follows phase faster; more averages noise."""

# The longest frame at each stage: bytes, QPSK points, OFDM symbols and samples.
_BYTES = MAX_FRAME + waveform.CRC_SIZE
_POINTS = 4 * _BYTES + len(waveform.DATA_CARRIERS)
_SYMBOLS = waveform.HEAD_SYMBOLS + waveform.payload_symbols(MAX_FRAME)
_SAMPLES = waveform.burst_length(MAX_FRAME)

_DATA = [waveform.DATA_CARRIERS]
_PILOTS = [waveform.PILOT_CARRIERS]


class OfdmTransmitter(HierBlock):
    """Turns frames, as bytes tagged ``packet_len``, into bursts of samples tagged likewise.

    ``amplitude`` is a burst's RMS. A frame above ``MAX_FRAME`` bytes is dropped, logged and
    counted in ``refused``.
    """

    def __init__(self, amplitude: float = waveform.AMPLITUDE) -> None:
        if not 0 < amplitude <= 1:
            raise InputError(f"amplitude must be above 0 and at most 1, not {amplitude!r}")
        super().__init__("OFDM transmitter", gr.sizeof_char, gr.sizeof_gr_complex)
        self._entrance = _Entrance()
        self._exit = _Exit(self._entrance, amplitude / math.sqrt(waveform.ACTIVE_CARRIERS))
        formatter = digital.packet_header_ofdm(
            _DATA, 1, bits_per_payload_sym=2, scramble_header=True
        )
        crc = _holding(_BYTES, digital.crc32_bb(False, LENGTH_TAG))
        mux = _holding(_POINTS, blocks.tagged_stream_mux(gr.sizeof_gr_complex, LENGTH_TAG, 1))
        allocator = digital.ofdm_carrier_allocator_cvc(
            FFT_LENGTH, _DATA, _PILOTS, waveform.pilot_symbols(), waveform.sync_words(), LENGTH_TAG
        )
        self.connect(self, _holding(_BYTES, self._entrance), crc)
        self.connect(
            crc,
            _holding(_BYTES, digital.packet_headergenerator_bb(formatter.base(), LENGTH_TAG)),
            _holding(_BYTES, digital.chunks_to_symbols_bc(digital.constellation_bpsk().points())),
            (mux, 0),
        )
        self.connect(
            crc,
            _holding(_BYTES, _scrambler()),
            _holding(_POINTS, blocks.repack_bits_bb(8, 2, LENGTH_TAG)),
            _holding(_POINTS, digital.chunks_to_symbols_bc(_qpsk().points())),
            (mux, 1),
        )
        self.connect(
            mux,
            _holding(_SYMBOLS, allocator),
            _holding(_SYMBOLS, fft.fft_vcc(FFT_LENGTH, False, (), True)),
            _holding(
                _SAMPLES, digital.ofdm_cyclic_prefixer(FFT_LENGTH, SYMBOL_LENGTH, 0, LENGTH_TAG)
            ),
            _holding(_SAMPLES, self._exit),
            self,
        )

    @property
    def refused(self) -> int:
        return self._entrance.refused


class OfdmReceiver(HierBlock):
    """Turns samples into the frames whose CRC-32 holds, as bytes tagged ``packet_len``.

    ``threshold`` is the level of Schmidl and Cox's timing metric that starts a frame.
    """

    def __init__(self, threshold: float = SYNC_THRESHOLD) -> None:
        if not 0 < threshold < 1:
            raise InputError(f"threshold must be above 0 and below 1, not {threshold!r}")
        super().__init__("OFDM receiver", gr.sizeof_gr_complex, gr.sizeof_char)
        demux = digital.header_payload_demux(
            waveform.HEAD_SYMBOLS, FFT_LENGTH, PREFIX_LENGTH, header.SYMBOLS_TAG, "", True
        )
        quieten(demux, "warn")  # It logs every false trigger.
        self._parser = header.HeaderParser()
        self._synchronise(_holding(_SYMBOLS, demux), threshold)
        self._read_headers(demux)
        self._read_payloads(demux)

    def _synchronise(self, demux: Any, threshold: float) -> None:
        # A radio tags its samples; the demultiplexer would pass those tags on to the frames.
        samples = _holding(_SAMPLES, blocks.tag_gate(gr.sizeof_gr_complex))
        sync = digital.ofdm_sync_sc_cfb(FFT_LENGTH, PREFIX_LENGTH, False, threshold)
        delay = _holding(_SAMPLES, blocks.delay(gr.sizeof_gr_complex, SYMBOL_LENGTH))
        oscillator = _holding(_SAMPLES, analog.frequency_modulator_fc(-2 / FFT_LENGTH))
        mixer = _holding(_SAMPLES, blocks.multiply_cc())
        triggers = _holding(_SAMPLES, blocks.copy(gr.sizeof_char))
        self.connect(self, samples, sync)
        self.connect(samples, delay, (mixer, 0), (demux, 0))
        self.connect((sync, 0), oscillator, (mixer, 1))
        self.connect((sync, 1), triggers, (demux, 1))

    def _read_headers(self, demux: Any) -> None:
        bpsk = digital.constellation_bpsk()
        self.connect(
            (demux, 0),
            _holding(FFT_LENGTH, fft.fft_vcc(FFT_LENGTH, True, (), True)),
            _holding(FFT_LENGTH, digital.ofdm_chanest_vcvc(*waveform.sync_words(), 1)),
            _holding(FFT_LENGTH, _equalizer(bpsk, 0, True, 1)),
            _holding(_BYTES, digital.ofdm_serializer_vcc(FFT_LENGTH, _DATA, header.SYMBOLS_TAG)),
            digital.constellation_decoder_cb(bpsk.base()),
            blocks.stream_to_vector(gr.sizeof_char, len(waveform.DATA_CARRIERS)),
            self._parser,
        )
        self.msg_connect(self._parser, header.PORT, demux, header.PORT)

    def _read_payloads(self, demux: Any) -> None:
        qpsk = _qpsk()
        serializer = digital.ofdm_serializer_vcc(
            FFT_LENGTH, _DATA, header.SYMBOLS_TAG, LENGTH_TAG, 1
        )
        self.connect(
            (demux, 1),
            _holding(_SYMBOLS, fft.fft_vcc(FFT_LENGTH, True, (), True)),
            _holding(_SYMBOLS, _equalizer(qpsk, 1)),
            _holding(_POINTS, serializer),
            _holding(_POINTS, digital.constellation_decoder_cb(qpsk.base())),
            _holding(_BYTES, blocks.repack_bits_bb(2, 8, LENGTH_TAG, True)),
            _holding(_BYTES, _scrambler()),
            _holding(_BYTES, digital.crc32_bb(True, LENGTH_TAG)),
            self,
        )


class _Entrance(PacketBlock):
    """Admits only what the stock blocks can take, and only a few frames at a time."""

    def __init__(self) -> None:
        super().__init__("OFDM entrance", np.uint8, np.uint8, MAX_FRAME)
        self.refused = 0
        self._warned = False
        self._inside = 0
        self._change = threading.Condition()

    def start(self) -> bool:
        self._inside = 0
        return super().start()

    def ready(self, timeout: float) -> bool:
        with self._change:
            return self._change.wait_for(lambda: self._inside < IN_FLIGHT, timeout)

    def handle(self, packet: np.ndarray) -> None:
        self.count(+1)
        self.emit(packet)

    def count(self, change: int) -> None:
        with self._change:
            self._inside += change
            if self._inside <= IN_FLIGHT // 2:
                self._change.notify()

    def handle_long(self, length: int) -> None:
        self.refused += 1
        if self.refused.bit_count() == 1:  # At 1, 2, 4, 8..., so that the log stays short.
            log.error(
                "the OFDM modem carries frames of up to %d bytes, not %d (%d refused so far)",
                *(MAX_FRAME, length, self.refused),
            )

    def handle_loose(self, items: np.ndarray) -> None:
        if not self._warned:
            log.error("the OFDM modem drops bytes that have no %s tag", LENGTH_TAG)
        self._warned = True


class _Exit(PacketBlock):
    """Scales each burst, adds its gap, and lets another frame in."""

    def __init__(self, entrance: _Entrance, scale: float) -> None:
        super().__init__("OFDM exit", np.complex64, np.complex64, _SAMPLES)
        self._entrance = entrance
        self._scale = scale

    def handle(self, packet: np.ndarray) -> None:
        self._entrance.count(-1)
        burst = np.zeros(len(packet) + waveform.GAP, np.complex64)
        np.multiply(packet, self._scale, out=burst[: len(packet)])
        self.emit(burst)


def _holding(items: int, block: Any) -> Any:
    """Let a block write ``items`` at once. The scheduler offers at most half of a buffer."""
    # Without a port, this call does nothing to a block that allows any number of outputs.
    for port in range(block.output_signature().min_streams()):
        block.set_min_output_buffer(port, 2 * items + 64)
    block.set_max_noutput_items(2 * items)  # Overrides a lower limit for the whole flowgraph.
    return block


def _qpsk() -> Any:
    # The stock QPSK has magnitude 2 in some releases, which puts payloads 6 dB above the rest.
    points = [complex(real, imag) / math.sqrt(2) for imag in (-1, 1) for real in (-1, 1)]
    return digital.constellation_rect(points, [], 4, 2, 2, math.sqrt(2), math.sqrt(2))


def _scrambler() -> Any:
    return digital.additive_scrambler_bb(0x8A, 0x7F, 7, 0, 8, LENGTH_TAG)


def _equalizer(constellation: Any, symbols_before: int, *options: object) -> Any:
    equalizer = digital.ofdm_equalizer_simpledfe(
        *(FFT_LENGTH, constellation.base(), _DATA, _PILOTS, waveform.pilot_symbols()),
        symbols_skipped=symbols_before,
        alpha=EQUALIZER_MEMORY,
    )
    return digital.ofdm_frame_equalizer_vcvc(
        equalizer.base(), PREFIX_LENGTH, header.SYMBOLS_TAG, *options
    )
