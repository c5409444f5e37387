"""The modem's transmitter and receiver.

They chain the stock blocks as ``digital.ofdm_tx`` and ``ofdm_rx`` do. Those two hide their
parts, whose default buffers cannot hold a frame of 700 bytes, so each part is sized here.
"""

from __future__ import annotations

import logging
import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import analog, blocks, digital, fft, gr

from gr_bec_learn.errors import InputError
from gr_bec_learn.radio.modem import header, waveform
from gr_bec_learn.radio.modem.graph import HierBlock, quieten
from gr_bec_learn.radio.modem.tagged import PacketBlock
from gr_bec_learn.radio.modem.triggers import ToneVeto
from gr_bec_learn.radio.modem.waveform import (
    FFT_LENGTH,
    LENGTH_TAG,
    MAX_FRAME,
    PREFIX_LENGTH,
    SYMBOL_LENGTH,
)

log = logging.getLogger(__name__)

SYNC_THRESHOLD = 0.75
EQUALIZER_MEMORY = 0.4
"""The weight of the old channel estimate. Less follows phase faster; more averages noise."""

# The longest frame at each stage: bytes, QPSK points, OFDM symbols and samples.
_BYTES = MAX_FRAME + waveform.CRC_SIZE
_POINTS = 4 * _BYTES + len(waveform.DATA_CARRIERS)
_SYMBOLS = waveform.burst_symbols(MAX_FRAME)
_SAMPLES = waveform.burst_length(MAX_FRAME)

_DATA = [waveform.DATA_CARRIERS]
_PILOTS = [waveform.PILOT_CARRIERS]


class _Renewing(HierBlock):
    """Replaces its parts whenever its flowgraph stops, so that it can start again.

    Stopped in mid-frame, a stock tagged-stream block still expects that frame's length, and the
    demultiplexer its header. GNU Radio also forgets minimum buffer sizes on a second start.
    """

    _parts: tuple[object, ...] = ()
    _message_edges: tuple[tuple[object, ...], ...] = ()

    def _wire(self) -> None:
        """Connect new parts, one of which calls ``_renew`` when it stops."""
        raise NotImplementedError

    def connect(self, *points: Any) -> None:
        self._parts += tuple(point for point in points if point is not self)
        super().connect(*points)

    def _renew(self) -> None:
        if self._released:
            return
        self._stopping, self._parts = self._parts, ()  # Their threads may not have ended yet.
        try:
            for edge in self._message_edges:  # disconnect_all leaves these.
                self.msg_disconnect(*edge)
            self.disconnect_all()
            self._wire()
        except (RuntimeError, ValueError) as error:  # Raised here, it would abort the process.
            log.error("the OFDM modem will not start again: %s", error)


class OfdmTransmitter(_Renewing):
    """Turns frames, as bytes tagged ``packet_len``, into bursts of samples tagged likewise.

    ``amplitude`` is a burst's RMS. A frame above ``MAX_FRAME`` bytes is dropped, logged and
    counted in ``refused``.
    """

    def __init__(self, amplitude: float = waveform.AMPLITUDE) -> None:
        if not 0 < amplitude <= 1:
            raise InputError(f"amplitude must be above 0 and at most 1, not {amplitude!r}")
        super().__init__("OFDM transmitter", gr.sizeof_char, gr.sizeof_gr_complex)
        self._scale = amplitude / math.sqrt(waveform.ACTIVE_CARRIERS)
        self.refused = 0
        self._wire()

    def _wire(self) -> None:
        self._entrance = entrance = _Entrance(self._refuse, self._renew)
        formatter = digital.packet_header_ofdm(
            _DATA, 1, bits_per_payload_sym=2, scramble_header=True
        )
        crc = _holding(_BYTES, digital.crc32_bb(False, LENGTH_TAG))
        mux = _holding(_POINTS, blocks.tagged_stream_mux(gr.sizeof_gr_complex, LENGTH_TAG, 1))
        allocator = digital.ofdm_carrier_allocator_cvc(
            FFT_LENGTH, _DATA, _PILOTS, waveform.pilot_symbols(), waveform.sync_words(), LENGTH_TAG
        )
        self.connect(self, _holding(_BYTES, entrance), crc)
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
            _holding(_SAMPLES, _Exit(entrance, self._scale)),
            self,
        )

    def _refuse(self, length: int) -> None:
        self.refused += 1
        if self.refused.bit_count() == 1:  # At 1, 2, 4, 8..., so that the log stays short.
            log.error(
                "the OFDM modem carries frames of up to %d bytes, not %d (%d refused so far)",
                *(MAX_FRAME, length, self.refused),
            )


class OfdmReceiver(_Renewing):
    """Turns samples into the frames whose CRC-32 holds, as bytes tagged ``packet_len``.

    ``threshold`` is the level of Schmidl and Cox's timing metric that starts a frame.
    """

    def __init__(self, threshold: float = SYNC_THRESHOLD) -> None:
        if not 0 < threshold < 1:
            raise InputError(f"threshold must be above 0 and below 1, not {threshold!r}")
        super().__init__("OFDM receiver", gr.sizeof_gr_complex, gr.sizeof_char)
        self._threshold = threshold
        self._wire()

    def _wire(self) -> None:
        demux = digital.header_payload_demux(
            waveform.HEAD_SYMBOLS, FFT_LENGTH, PREFIX_LENGTH, header.SYMBOLS_TAG, "", True
        )
        quieten(demux, "warn")  # It logs every false trigger.
        self._synchronise(_holding(_SYMBOLS, demux))
        self._read_headers(demux)
        self._read_payloads(demux)

    def _synchronise(self, demux: Any) -> None:
        # A radio tags its samples; the demultiplexer would pass those tags on to the frames.
        samples = _holding(_SAMPLES, blocks.tag_gate(gr.sizeof_gr_complex))
        sync = digital.ofdm_sync_sc_cfb(FFT_LENGTH, PREFIX_LENGTH, False, self._threshold)
        delay = _holding(_SAMPLES, blocks.delay(gr.sizeof_gr_complex, SYMBOL_LENGTH))
        oscillator = _holding(_SAMPLES, analog.frequency_modulator_fc(-2 / FFT_LENGTH))
        mixer = _holding(_SAMPLES, blocks.multiply_cc())
        veto = _holding(_SAMPLES, ToneVeto())
        self.connect(self, samples, sync)
        self.connect(samples, delay, (mixer, 0), (demux, 0))
        self.connect((sync, 0), oscillator, (mixer, 1))
        self.connect(samples, (veto, 0))
        self.connect((sync, 1), (veto, 1))
        self.connect(veto, (demux, 1))

    def _read_headers(self, demux: Any) -> None:
        parser = header.HeaderParser(self._renew)
        bpsk = digital.constellation_bpsk()
        self.connect(
            (demux, 0),
            _holding(FFT_LENGTH, fft.fft_vcc(FFT_LENGTH, True, (), True)),
            _holding(FFT_LENGTH, digital.ofdm_chanest_vcvc(*waveform.sync_words(), 1)),
            _holding(FFT_LENGTH, _equalizer(bpsk, 0, True, 1)),
            _holding(_BYTES, digital.ofdm_serializer_vcc(FFT_LENGTH, _DATA, header.SYMBOLS_TAG)),
            digital.constellation_decoder_cb(bpsk.base()),
            blocks.stream_to_vector(gr.sizeof_char, len(waveform.DATA_CARRIERS)),
            parser,
        )
        self._message_edges = ((parser, header.PORT, demux, header.PORT),)
        self.msg_connect(*self._message_edges[0])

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
    """Admits only what the stock blocks can take, and only a longest frame's worth at a time.

    Their buffers would otherwise delay a hundred frames, and a query would overtake them all.
    """

    def __init__(self, refuse: Callable[[int], None], stopped: Callable[[], None]) -> None:
        super().__init__("OFDM entrance", np.uint8, np.uint8, MAX_FRAME)
        self._refuse = refuse
        self._stopped = stopped
        self._warned = False
        self._inside = 0
        self._change = threading.Condition()

    def stop(self) -> bool:
        self._stopped()
        return True

    def ready(self, timeout: float) -> bool:
        with self._change:
            return self._change.wait_for(lambda: self._inside < _SYMBOLS, timeout)

    def handle(self, packet: np.ndarray) -> None:
        self.count(waveform.burst_symbols(len(packet)))
        self.emit(packet)

    def count(self, symbols: int) -> None:
        with self._change:
            self._inside += symbols
            if self._inside <= _SYMBOLS // 2:
                self._change.notify()

    def handle_long(self, length: int) -> None:
        self._refuse(length)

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
        self._entrance.count(-len(packet) // SYMBOL_LENGTH)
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
