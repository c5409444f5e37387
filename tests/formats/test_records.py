import json
import threading
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_bec_learn import InputError, RunError, Settings, __version__
from gr_bec_learn.channels import parse_channel
from gr_bec_learn.formats import read_record
from gr_bec_learn.formats.records import RecordWriter, parse_record

SAMPLE = Path(__file__).parent.parent / "samples" / "record-v1.jsonl"
HEADER = '{"type":"header","format":"bec-learn-record","version":1,"role":"receiver"}\n'


def writer(path, **options):
    return RecordWriter(path, **{"role": "receiver", "settings": {}} | options)


def test_the_version_1_sample_opens_and_agrees_with_itself():
    record = read_record(SAMPLE)
    assert (record.role, record.details["channel"]) == ("transfer", "burst:0.2,4")
    assert len(record.pattern) == record.summary["frames_sent"]
    assert record.pattern.sum() == record.summary["frames_erased"]
    for row in record.windows:
        assert record.pattern[row["start"] :][: row["frames"]].sum() == row["erased"]
    again = parse_channel("burst:0.2,4", record.settings["seed"]).erasures(len(record.pattern))
    assert np.array_equal(parse_channel(f"trace:{SAMPLE}").pattern, again)


def test_what_is_written_is_read_while_the_run_goes_on(tmp_path):
    path, settings = tmp_path / "r", Settings(rate=(8, 12), seed=2**64 - 1)
    label = "Mühle\n\udcff"
    with writer(path, settings=asdict(settings), label=label, details={"source": Path("a")}) as out:
        out.window({"frames": np.int64(3), "estimate": float("nan"), "type": "x"})
        out.pattern(b"\0\1\0")
        record = read_record(path)
        assert record.windows == [{"frames": 3, "estimate": None}]
        assert (record.pattern.tolist(), record.summary) == ([False, True, False], None)
        out.summary({"queries": 1})
    record = read_record(path)
    assert Settings(**record.settings) == settings
    assert (record.label, record.details) == (label, {"source": "a"})
    assert (record.summary, record.versions["gr-bec-learn"]) == ({"queries": 1}, __version__)


@given(st.lists(st.lists(st.booleans(), max_size=40), max_size=6))
def test_a_pattern_comes_back_however_it_was_batched(tmp_path_factory, parts):
    path = tmp_path_factory.getbasetemp() / "batched"
    with writer(path, replace=True) as out:
        for part in parts:
            out.pattern(part)
        out.summary({})
    pattern = read_record(path).pattern
    assert ([] if pattern is None else pattern.tolist()) == [x for part in parts for x in part]


def test_a_million_frames_take_under_200_kilobytes(tmp_path):
    pattern = parse_channel("bec:0.5").erasures(10**6)
    with writer(tmp_path / "r") as out:
        out.pattern(pattern)
    assert (tmp_path / "r").stat().st_size < 200_000
    assert np.array_equal(read_record(tmp_path / "r").pattern, pattern)


def test_both_ends_may_write_at_once(tmp_path):
    with writer(tmp_path / "r") as out:
        other = threading.Thread(target=lambda: [out.pattern(b"\1\0") for _ in range(500)])
        other.start()
        for _ in range(500):
            out.window({"frames": 2})
        other.join(60)
    record = read_record(tmp_path / "r")
    assert (len(record.windows), record.pattern.tolist()) == (500, [True, False] * 500)


def test_a_record_cut_at_any_byte_keeps_its_whole_rows():
    text, whole = SAMPLE.read_text(), read_record(SAMPLE)
    for end in range(text.index("\n"), len(text)):
        record = parse_record(text[:end], "r")
        rows = [json.loads(line) for line in text[: end + 1].split("\n")[:-1]]
        assert record.windows == whole.windows[: sum(row["type"] == "window" for row in rows)]
        frames = sum(row["frames"] for row in rows if row["type"] == "pattern")
        assert np.array_equal(record.pattern, whole.pattern[:frames] if frames else None)
        assert (record.summary is None) == (end < len(text) - 1)


def test_unknown_rows_and_keys_are_passed_over():
    rows = '{"type":"snr","db":3}\n\n# note\n{"type":"window","frames":4,"new":[1]}\n'
    assert parse_record(HEADER + rows, "r").windows == [{"frames": 4, "new": [1]}]


def test_a_record_that_another_tool_wrote_out_again():
    rows = [json.loads(line, parse_int=float) for line in SAMPLE.read_text().splitlines()]
    text = "// exported\n" + "\n\n".join(json.dumps(row, sort_keys=True) for row in rows)
    assert np.array_equal(parse_record(text, "r").pattern, read_record(SAMPLE).pattern)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("0101", "not a run record"),
        ('{"a":1}', "not a run record"),
        ("[" * 100_000, "not a run record"),
        (HEADER[:55], "cut short"),
        (HEADER.replace(":1,", ":2,"), "version 2 record.*upgrade"),
        (HEADER.replace(":1,", ':"x",'), "valid version"),
        (HEADER.replace("}", ',"settings":[]}'), "settings must be a JSON object"),
        (HEADER * 2, "line 2: a second record"),
        (HEADER + "oops\n{}\n", "line 2: it is not a JSON object"),
        (HEADER + '{"type":"summary",}\n', "line 2: it is not a JSON object"),
        (HEADER + '{"type":"window","frames":1e-300}', "frames must be a whole number"),
        (HEADER + '{"type":"window","frames":1e19}', "frames must be a number from 0"),
        (HEADER + '{"type":"window"}', "needs its number of frames"),
        (HEADER + '{"type":"window","frames":"4"}', "frames must be a number"),
        (HEADER + '{"type":"window","frames":4,"rate":NaN}', "rate must be a number"),
        (HEADER + '{"type":"pattern","start":8,"frames":8,"bits":"AA=="}', "go on at frame 0"),
        (HEADER + '{"type":"pattern","frames":99,"bits":"AA=="}', "does not match"),
        (HEADER + '{"type":"pattern","frames":8,"bits":"é"}', "base64"),
    ],
    ids=lambda value: value[-30:],
)
def test_bad_records(text, message):
    with pytest.raises(InputError, match=message):
        parse_record(text, "r")


def test_a_senders_record_is_no_trace(tmp_path):
    with writer(tmp_path / "r", role="sender") as out:
        out.window({"frames": 1})
    with pytest.raises(InputError, match="use the receiver's record"):
        parse_channel(f"trace:{tmp_path}/r")


def test_an_existing_file_is_kept_unless_asked(tmp_path):
    (tmp_path / "r").write_text("mine")
    with pytest.raises(InputError, match="--force"):
        writer(tmp_path / "r")
    assert (tmp_path / "r").read_text() == "mine"
    with writer(tmp_path / "r", replace=True) as out:
        assert (tmp_path / "r").read_text() == "mine"
        out.window({"frames": 1})
        assert read_record(tmp_path / "r").windows == [{"frames": 1}]


@pytest.mark.parametrize("replace", [False, True])
def test_a_run_with_nothing_to_record_leaves_no_file(tmp_path, replace):
    with writer(tmp_path / "r", replace=replace):
        assert read_record(tmp_path / "r").role == "receiver"
    assert not list(tmp_path.iterdir())


def test_an_unwritable_place(tmp_path):
    with pytest.raises(InputError, match="cannot write the record"):
        writer(tmp_path / "no" / "r")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk():
    with pytest.raises(RunError, match="No space left"):
        writer("/dev/full", replace=True)
