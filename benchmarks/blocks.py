"""Measure the GNU Radio blocks: frames a second, and memory in front of a slow consumer.

speed:  encoder, channel (bec:0.2) and decoder on 1,024-byte packets at rate 32/48, against three
        Python blocks that only pass PDUs on. The contestants take turns, and the best round counts.
memory: a file goes through stock File Source, encoder, a throttle as the slow modem, channel and
        decoder, with feedback. Each size runs in a process of its own, and its hash is checked.
"""

import argparse
import hashlib
import json
import re
import subprocess
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, gr

from gr_bec_learn import radio

SIZE = 1024
PDUS = pmt.intern("pdus")


class PassThrough(gr.basic_block):
    """With ``opens`` it reads each payload and makes a new PDU, as any block that works must."""

    def __init__(self, opens):
        super().__init__("pass-through", None, None)
        self.opens = opens
        self.message_port_register_in(PDUS)
        self.message_port_register_out(PDUS)
        self.set_msg_handler(PDUS, self.handle)

    def handle(self, message):
        if self.opens:
            data = bytearray(pmt.u8vector_elements(pmt.cdr(message)))
            message = pmt.cons(pmt.car(message), pmt.init_u8vector(len(data), data))
        self.message_port_pub(PDUS, message)


def link(ports):
    return (
        radio.ErasureEncoder(ports, ports, rate="32/48"),
        radio.ErasureChannel("bec:0.2", ports, ports),
        radio.ErasureDecoder(ports, ports),
    )


def timed(top):
    started, cpu = time.perf_counter(), time.process_time()
    top.run()
    return time.perf_counter() - started, time.process_time() - cpu


def on_pdus(chain, packets):
    top, sink = gr.top_block(), blocks.message_debug()
    for one, following in pairwise(chain):
        top.msg_connect(one, "pdus", following, "pdus")
    top.msg_connect(chain[-1], "pdus", sink, "store")
    first = chain[0].to_basic_block()
    pdu = pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(SIZE, list(range(256)) * 4))
    for _ in range(packets):
        first._post(PDUS, pdu)
    if isinstance(chain[0], PassThrough):  # Its own "done" could overtake the last PDUs.
        started, cpu = time.perf_counter(), time.process_time()
        top.start()
        while sink.num_messages() < packets:
            time.sleep(0.005)
        seconds = time.perf_counter() - started, time.process_time() - cpu
        top.stop()
        top.wait()
        return packets, *seconds
    first._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    seconds = timed(top)
    assert sink.num_messages() > 0.98 * packets, "the link lost packets"
    return chain[1].frames, *seconds


def on_streams(chain, packets):
    top = gr.top_block()
    source = (
        blocks.vector_source_b(list(range(256)), True),
        blocks.head(1, packets * SIZE),
        blocks.stream_to_tagged_stream(1, 1, SIZE, "packet_len"),
    )
    for block in source:  # As large as the link's own, so that the source is not what is measured.
        block.set_min_output_buffer(0, 2**19)
    top.connect(*source, *chain, blocks.null_sink(1))
    seconds = timed(top)
    assert chain[2].result["packets"] > 0.98 * packets, "the link lost packets"
    return chain[1].frames, *seconds


def speed(args):
    contestants = {
        "pass-through, PDUs opened": lambda n: on_pdus([PassThrough(True) for _ in "abc"], n),
        "pass-through, PDUs unopened": lambda n: on_pdus([PassThrough(False) for _ in "abc"], n),
        "link blocks, PDUs": lambda n: on_pdus(link("pdu"), n),
        "link blocks, tagged streams": lambda n: on_streams(link("tagged"), n),
    }
    rounds = {name: [] for name in contestants}
    for _ in range(args.rounds):
        for name, run in contestants.items():
            frames, seconds, cpu = run(args.packets)
            rounds[name].append((frames / seconds, cpu / frames))
    peer = max(rounds["pass-through, PDUs opened"])[0]
    print(f"{'':28}  frames/s  against the first  CPU µs a frame")
    for name, results in rounds.items():
        rate, cpu = max(results)[0], min(cpu for _, cpu in results)
        print(f"{name:28}  {rate:8,.0f}  {rate / peer:17.2f}  {cpu * 1e6:14.1f}")


def carry(megabytes, modem_rate):
    with tempfile.TemporaryDirectory() as folder:
        source, destination = Path(folder, "in"), Path(folder, "out")
        rng, digest = np.random.default_rng(0), hashlib.sha256()
        with source.open("wb") as file:
            for _ in range(megabytes):
                digest.update(data := rng.bytes(10**6))
                file.write(data)
        encoder = radio.ErasureEncoder("bytes", "tagged")
        channel = radio.ErasureChannel("bec:0.2", "tagged", "tagged")
        decoder = radio.ErasureDecoder("tagged", "path", path=destination)
        responder = radio.Responder(None)
        controller = radio.RateController(responder.address)
        top = gr.top_block()
        modem = blocks.throttle(1, modem_rate * 1e6)
        top.connect(blocks.file_source(1, str(source)), encoder, modem, channel, decoder)
        top.msg_connect(encoder, "query", controller, "query")
        top.msg_connect(controller, "rate", encoder, "rate")
        top.msg_connect(responder, "query", decoder, "query")
        top.msg_connect(decoder, "reply", responder, "reply")
        seconds, _ = timed(top)
        assert decoder.result["sha256"] == digest.hexdigest(), "the file has changed"
        assert destination.stat().st_size == source.stat().st_size
    # Not getrusage, whose peak a process inherits from its parent.
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return {
        "seconds": seconds,
        "peak": int(peak[1]) / 1024,
        "dropped": controller.result["frames_sent"] - channel.frames + decoder.dropped,
    }


def memory(args):
    print("file, MB  seconds  peak memory, MiB  frames dropped")
    for megabytes in args.megabytes:
        command = [sys.executable, __file__, "--carry", megabytes, "--modem", args.modem]
        output = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, check=True).stdout
        run = json.loads(output.splitlines()[-1])
        print(f"{megabytes:8,}  {run['seconds']:7.1f}  {run['peak']:16.0f}  {run['dropped']:14}")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("only", nargs="?", choices=["speed", "memory"])
    parser.add_argument("--packets", type=int, default=30_000)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--megabytes", type=int, nargs="+", default=[100, 1000])
    parser.add_argument("--modem", type=float, default=12.0, help="the throttle, in MB/s")
    parser.add_argument("--carry", type=int, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.carry:
        print(json.dumps(carry(args.carry, args.modem)))
        return
    for part in (speed, memory):
        if args.only in (None, part.__name__):
            part(args)


if __name__ == "__main__":
    main()
