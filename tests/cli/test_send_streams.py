import signal
import socket
import time
import zlib

import pytest
from links import packets
from programs import free_port, run_json, wait_until
from relays import Station, TcpRelay, UdpRelay

from gr_bec_learn.formats.records import read_record


class Stream:
    """A sender and a receiver, with a relay on the link and a listener behind the receiver."""

    def __init__(self, start, relay, listener, station):
        self._start, self.relay, self.listener, self.station = start, relay, listener, station
        self._port = free_port(socket.SOCK_DGRAM)

    def receiver(self, *options):
        return self.station.receive(self._start, self.listener.address, "--json", *options)

    def sender(self, *options, feedback=True):
        asks = ["--feedback", self.station.feedback] * feedback
        way = [f"udp://127.0.0.1:{self._port}", "--link", self.relay.address, *asks]
        sender = self._start("send", *way, "--json", *options)
        wait_until(lambda: "packets/s" in sender.stderr)
        return sender

    def feed(self, datagrams, rate=2000):
        for first in range(0, len(datagrams), 20):
            self.listener.send(datagrams[first : first + 20], self._port)
            time.sleep(20 / rate)

    def expect(self, datagrams):
        wait_until(lambda: set(datagrams) <= set(self.listener.seen), 20)


@pytest.fixture
def stream(start):
    station = Station()
    with UdpRelay(station.udp) as relay, UdpRelay() as listener:
        yield Stream(start, relay, listener, station)


@pytest.mark.parametrize("before", [0, 8])
def test_a_lone_erased_datagram_is_recovered_by_the_flush_timer(stream, before):
    lone = b"the lone datagram"
    stream.relay.fate = lambda _, data: [data] * (data[18:-4] != lone)
    receiver = stream.receiver()
    stream.sender("--flush", 2, *(["--rate", "8/12"] if before else []))
    began = time.monotonic()
    stream.feed([*packets(before), lone])
    stream.expect([lone])
    assert 1 < stream.listener.times[-1] - began < 2
    assert receiver.stop()["recovered"] == 1


def test_datagrams_keep_their_bounds_and_order_through_bad_frames(stream):
    held = []

    def mangle(number, data):
        future = b"\x09" + data[1:-4]
        future += zlib.crc32(future).to_bytes(4, "big")
        bad = [data[:-1], data[:9] + bytes([data[9] ^ 4]) + data[10:], b"not a frame", future]
        held.append(data)
        if number % 10 == 3:
            return bad
        return [*bad, data, data] if number % 10 != 5 else [*bad, data, held[-3]]

    source = [*packets(300, range(4, 1500)), b"", bytes(9000)]
    stream.relay.fate = mangle
    receiver, sender = stream.receiver("--max-wait", 2), stream.sender()
    stream.feed(source, rate=1000)
    stream.expect(source)
    sent, received = sender.stop(), receiver.stop()
    assert stream.listener.seen == source
    assert received["rejected"]["damaged"] == 3 * sent["frames_sent"]
    assert received["rejected"]["version"] == sent["frames_sent"]
    assert received["rejected"]["duplicate"] > 0 and "packets/s" in receiver.stderr


@pytest.mark.parametrize("feedback", [True, False])
def test_either_end_may_restart(stream, feedback):
    source, fixed = packets(1200), [] if feedback else ["--rate", "8/12"]
    receiver, sender = stream.receiver(), stream.sender(*fixed, feedback=feedback)
    stream.feed(source[:300])
    stream.expect(source[:300])
    sender.process.kill()
    sender.wait()
    sender = stream.sender(*fixed, "--settle", 30, feedback=feedback)
    stream.feed(source[300:600])
    stream.expect(source[:600])
    stream.relay.fate = lambda *_: []
    stream.feed(packets(400, seed=1))  # The query for these is waiting when the receiver dies.
    receiver.process.kill()
    receiver.wait()
    stream.receiver()
    stream.relay.fate = lambda _, data: [data]
    stream.feed(source[600:])
    stream.expect(source)
    windows = sender.stop()["windows"]
    assert sorted(stream.listener.seen) == source
    assert all(0 <= row["erased"] <= row["counted"] <= row["frames"] for row in windows)
    assert bool(sum(row["counted"] for row in windows[-3:])) == feedback


def test_the_rate_comes_back_after_cuts_of_feedback_and_link(stream, tmp_path):
    def windows():
        return read_record(tmp_path / "run.jsonl").windows

    def feed_until(condition, rate=1500):
        def fed():
            stream.feed(packets(60, seed=len(stream.relay.seen)), rate)
            return condition()

        wait_until(fed)

    outage = range(0)
    stream.relay.fate = lambda number, data: [data] * (number % 10 > 0 and number not in outage)
    stream.receiver()
    with TcpRelay(stream.station.tcp) as path:
        options = ["--feedback", path.address, "--record", tmp_path / "run.jsonl"]
        sender = stream.sender(*options, "--flush", 1, feedback=False)
        feed_until(lambda: len(windows()) > 15)
        learned = windows()[-1]["rate"]

        path.cut, ends = True, time.monotonic() + 10
        feed_until(lambda: time.monotonic() > ends, rate=300)
        path.cut, restored = False, len(stream.relay.seen)
        feed_until(lambda: windows()[-1]["start"] > restored + 2000, rate=300)

        outage = range(len(stream.relay.seen) + 500, len(stream.relay.seen) + 5500)
        feed_until(lambda: windows()[-1]["start"] > outage.stop + 2000, rate=600)
        stream.feed(last := packets(200, seed=0))
        stream.expect(last)
        rows = sender.stop()["windows"]
    assert "feedback lost" in sender.stderr
    assert min(row["rate"] for row in rows if row["start"] < restored and row["window"] > 9) < 0.6
    for mended in (restored, outage.stop):
        fifth = [row for row in rows if row["start"] >= mended][4]
        assert fifth["rate"] == pytest.approx(learned, rel=0.1)


def test_replayed_frames_are_refused_now_and_after_a_restart(stream, tmp_path):
    run_json("keygen", tmp_path / "key")
    key, source = ["--key", tmp_path / "key"], packets(40)
    receiver, sender = stream.receiver(*key), stream.sender(*key)
    stream.feed(source)
    stream.expect(source)
    sender.stop()
    captured = list(stream.relay.seen)
    for reason in ("duplicate", "late"):
        stream.relay.send(captured, stream.station.udp)
        wait_until(lambda running=receiver: f"rejected {len(captured)}" in running.stderr)
        assert receiver.stop()["rejected"][reason] == len(captured)
        receiver = stream.receiver(*key)
    assert stream.listener.seen == source


def test_a_stream_into_a_file_is_kept_on_ctrl_c(start, stream, tmp_path):
    receiver = stream.station.receive(start, tmp_path / "out")
    sender = stream.sender()
    stream.feed(packets(100))
    sender.process.send_signal(signal.SIGINT)
    assert sender.result()["source_symbols"] == 100
    receiver.process.send_signal(signal.SIGINT)
    assert receiver.wait() == 0 and (tmp_path / "out").read_bytes() == b"".join(packets(100))
