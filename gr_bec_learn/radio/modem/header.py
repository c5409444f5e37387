"""Reading the header symbol, more strictly than GNU Radio's own parser does."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pmt
from gnuradio import digital, gr

from gr_bec_learn.radio.modem import waveform

SYMBOLS_TAG = "payload_symbols"
PORT = "header_data"

_BITS = len(waveform.DATA_CARRIERS)
_FIELD = 2**waveform.LENGTH_BITS - 1


class HeaderParser(gr.sync_block):
    """Answers each header with a message for ``header_payload_demux``.

    A header is a 12-bit length, a 12-bit number, a CRC-8 and 16 bits of padding. The stock
    parser trusts the CRC alone, so one in 256 false triggers passes, and its random length
    swallows the frames that follow. With the padding checked too, one in 2^24 does. A length
    with no room for a frame would stop the payload blocks, and is refused as well.
    """

    def __init__(self, stopped: Callable[[], None]) -> None:
        super().__init__("OFDM header parser", [(np.uint8, _BITS)], None)
        self._stopped = stopped
        scrambler = digital.lfsr(0x8A, 0x6F, 7)
        self._mask = sum(scrambler.next_bit() << place for place in range(_BITS))
        self._port = pmt.intern(PORT)
        self.message_port_register_out(self._port)

    def stop(self) -> bool:
        self._stopped()
        return True

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        bits = np.packbits(input_items[0][0], bitorder="little").tobytes()
        length = checked_length(int.from_bytes(bits, "little") ^ self._mask)
        self.message_port_pub(self._port, pmt.PMT_F if length is None else self._answer(length))
        return 1

    def _answer(self, length: int) -> object:
        answer = pmt.make_dict()
        for tag in self.get_tags_in_window(0, 0, 1):  # The channel estimate and carrier offset.
            answer = pmt.dict_add(answer, tag.key, tag.value)
        symbols = waveform.payload_symbols(length - waveform.CRC_SIZE)
        for key, value in ((waveform.LENGTH_TAG, 4 * length), (SYMBOLS_TAG, symbols)):
            answer = pmt.dict_add(answer, pmt.intern(key), pmt.from_long(value))
        return answer


def checked_length(header: int) -> int | None:
    """The bytes of frame and CRC that a descrambled header announces, or None if it is false."""
    length, number = header & _FIELD, header >> waveform.LENGTH_BITS & _FIELD
    check = _crc8(length.to_bytes(2, "little") + number.to_bytes(2, "little"))
    valid = header >> 2 * waveform.LENGTH_BITS == check and length > waveform.CRC_SIZE
    return length if valid else None


def _crc8(data: bytes) -> int:
    # digital.crc would do, but the earliest releases of GNU Radio 3.10 lack it.
    crc = 0xFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc << 1 ^ (0x107 if crc & 0x80 else 0)
    return crc
