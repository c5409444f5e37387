import json
import random
import signal
import socket

import pytest
import zmq
from programs import run, run_json, wait_until
from relays import Station, TcpRelay, UdpRelay

from gr_bec_learn.channels import read_trace
from gr_bec_learn.formats import read_record


@pytest.fixture
def source(tmp_path):
    (tmp_path / "in").write_bytes(random.Random(0).randbytes(600_000))
    return tmp_path / "in"


@pytest.fixture
def out(tmp_path):
    (tmp_path / "received").mkdir()
    return tmp_path / "received" / "out"


def test_erasures_are_exact_when_queries_overtake_frames(start, source, out, tmp_path):
    draw = random.Random(1)
    # The last frames of the first window are lost too, so no frame marks its end.
    erased = [draw.random() < 0.3 or 250 <= number < 256 for number in range(5000)]
    station, record = Station(), tmp_path / "run.jsonl"
    receiver = station.receive(start, out, "--json", "--record", record)
    with UdpRelay(station.udp, lambda number, data: [data] * (not erased[number]), 0.3) as relay:
        sent = run_json("send", source, "--link", relay.address, "--feedback", station.feedback)
    erased = erased[: len(relay.seen)]
    assert (sent["frames_sent"], sent["frames_erased"]) == (len(erased), sum(erased))
    for window in sent["windows"]:
        assert window["erased"] == sum(erased[window["start"] :][: window["frames"]])
    assert receiver.result()["frames_erased"] == sum(erased)
    assert read_trace(record).tolist() == erased
    for ours, theirs in zip(sent["windows"], read_record(record).windows, strict=True):
        assert ours | {"time": 0} == theirs | {"time": 0}
    assert out.read_bytes() == source.read_bytes()


def test_three_receivers_share_one_transmission(start, real_file, tmp_path):
    channels, stations = ["bec:0.1", "burst:0.2,8", "bec:0.35"], [Station() for _ in range(3)]
    receivers = [
        station.receive(start, tmp_path / channel, "--channel", channel)
        for station, channel in zip(stations, channels, strict=True)
    ]
    sent = run_json("send", real_file, *(word for station in stations for word in station.options))
    alone = run_json("transfer", real_file, tmp_path / "alone", "--channel", channels[2])
    assert [receiver.wait() for receiver in receivers] == [0, 0, 0]
    assert all((tmp_path / name).read_bytes() == real_file.read_bytes() for name in channels)
    assert sent["frames_sent"] <= 1.05 * alone["frames_sent"]


def test_a_file_that_misses_one_receiver_exits_1(start, source, out):
    present, absent = Station(), Station()
    receiver = present.receive(start, out)
    done = run("send", source, *present.options, *absent.options, "--timeout", 3, "--json")
    assert done.returncode == 1 and "dropping a receiver" in done.stderr
    assert [each["whole"] for each in json.loads(done.stdout)["receivers"]] == [True, False]
    assert receiver.wait() == 0 and out.read_bytes() == source.read_bytes()


def test_a_missing_receiver_is_named(source):
    station = Station()
    done = run("send", source, *station.options, "--timeout", 0.5)
    assert done.returncode == 1 and done.stderr.count("\n") == 1
    assert f"no reply from the receiver at {station.feedback}" in done.stderr


def test_a_file_goes_one_way(start, source, out):
    station = Station()
    receiver = station.receive(start, out, "--channel", "bec:0.1")
    assert run_json("send", source, "--link", station.link, "--rate", "40/64")["queries"] == 0
    assert receiver.wait() == 0 and out.read_bytes() == source.read_bytes()


def test_a_receiver_restarted_mid_file_fails_clearly_then_takes_the_next(start, source, out):
    station = Station()
    first = station.receive(start, out)
    with UdpRelay(station.udp, lambda number, data: [data] * (number < 250)) as relay:
        way = ["--link", relay.address, "--feedback", station.feedback, "--settle", 30]
        sender = start("send", source, *way)
        wait_until(lambda: len(relay.seen) >= 256)  # The first query is now waiting.
        first.process.terminate()
        assert first.wait() == 1
        second = station.receive(start, out)
        assert sender.wait() == 1 and "restarted" in sender.stderr
    assert not out.exists()
    run_json("send", source, *station.options)
    assert second.wait() == 0 and out.read_bytes() == source.read_bytes()


def test_a_sender_restarted_mid_file_starts_over(start, source, real_file, out):
    station = Station()
    receiver = station.receive(start, out)
    first = start("send", real_file, *station.options, "--rate", "8/12", "--frame-rate", 200)
    wait_until(lambda: any(path.stat().st_size for path in out.parent.iterdir()))
    first.process.send_signal(signal.SIGINT)
    assert first.wait() == 1 and first.stderr.count("\n") == 1
    run_json("send", source, *station.options)
    assert receiver.wait() == 0 and out.read_bytes() == source.read_bytes()


def test_a_receivers_full_disk_reaches_the_sender(start, source):
    station = Station()
    receiver = station.receive(start, "/dev/full")
    done = run("send", source, *station.options)
    assert (done.returncode, receiver.wait()) == (1, 1)
    for said in (done.stderr, receiver.stderr):
        assert "No space left" in said and said.count("\n") == 1


@pytest.mark.parametrize("kind", [socket.SOCK_DGRAM, socket.SOCK_STREAM])
@pytest.mark.parametrize("earlier", [{}, {"run.jsonl": "an earlier record"}], ids=["new", "forced"])
def test_a_port_in_use_is_one_line_and_changes_nothing(out, kind, earlier):
    station = Station()
    for name, text in earlier.items():
        (out.parent / name).write_text(text)
    with socket.socket(socket.AF_INET, kind) as taken:
        taken.bind(("127.0.0.1", station.udp if kind == socket.SOCK_DGRAM else station.tcp))
        done = run(
            "receive", out, *station.options, "--record", out.parent / "run.jsonl", "--force"
        )
    assert done.returncode == 1 and done.stderr.count("\n") == 1
    assert "already in use" in done.stderr
    assert {path.name: path.read_text() for path in out.parent.iterdir()} == earlier


def test_only_the_right_key_gets_through_and_the_feedback_is_encrypted(
    start, source, out, tmp_path
):
    for name in ("right", "wrong"):
        run_json("keygen", tmp_path / name)
    station = Station()
    receiver = station.receive(start, out, "--key", tmp_path / "right", "--json")
    for key in ([], ["--key", tmp_path / "wrong"]):
        done = run("send", source, *station.options, *key, "--timeout", 1)
        assert done.returncode == 1 and "same key" in done.stderr
    blind = ["--link", station.link, "--rate", "8/9", "--key", tmp_path / "wrong"]
    forged = run_json("send", source, *blind)["frames_sent"]
    assert not out.exists()
    with TcpRelay(station.tcp) as relay:
        way = ["--link", station.link, "--feedback", relay.address]
        run_json("send", source, *way, "--key", tmp_path / "right")
        assert receiver.result()["rejected"]["unauthentic"] == forged
    assert b"CURVE" in relay.bytes and b"session" not in relay.bytes
    assert out.read_bytes() == source.read_bytes()


GARBAGE = [b"", b"\x80\x04pickle", b"[]", b'{"version":2}', b'{"version":1,"session":-1}']


def test_garbage_on_the_feedback_is_counted_at_both_ends(start, source, out):
    station, middle = Station(), Station()
    receiver = station.receive(start, out, "--json")
    with (
        zmq.Context() as context,
        context.socket(zmq.ROUTER) as front,
        context.socket(zmq.DEALER) as back,
    ):
        front.linger = back.linger = 0
        front.bind(middle.feedback)
        back.connect(station.feedback)
        sender = start(
            "send", source, "--link", station.link, "--feedback", middle.feedback, "--json"
        )
        assert front.poll(60_000)
        identity, *hello = front.recv_multipart()
        for garbage in GARBAGE:
            front.send_multipart([identity, b"", garbage])
            back.send_multipart([b"", garbage])
        back.send_multipart(hello)

        def relay():
            while front.poll(0):
                back.send_multipart(front.recv_multipart()[1:])
            while back.poll(0):
                front.send_multipart([identity, *back.recv_multipart()])
            return None not in (sender.process.poll(), receiver.process.poll())

        wait_until(relay)
    assert sender.result()["bad_replies"] == receiver.result()["bad_queries"] == len(GARBAGE)
    assert out.read_bytes() == source.read_bytes()
