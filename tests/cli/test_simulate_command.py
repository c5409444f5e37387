import pytest
from programs import run, run_json

from gr_bec_learn.formats.records import read_record


def test_defaults_on_a_memoryless_channel():
    result = run_json("simulate", "--channel", "bec:0.3", "--trials", 3000)
    low, high = result["delivered_interval"]
    assert low < 10_890 < high and result["queries"] == 13
    assert result["regret"] == pytest.approx(result["oracle"] - result["delivered"])
    assert [row["frames"] for row in result["windows"]] == [2**power for power in range(14)]
    assert result["windows"][0]["estimate"] is None


def test_a_record_replays_its_first_trial(tmp_path):
    record = tmp_path / "run.jsonl"
    options = "--window", 256, "--max-codeword", 64, "--rule", "tracking"
    first = "--channel", "burst:0.2,4", "--horizon", 3000, "--trials", 2, "--record", record
    result = run_json("simulate", *first, *options)
    assert "oracle" not in result
    assert read_record(record).summary["delivered"] == result["delivered"]
    replay = run_json("simulate", "--channel", f"trace:{record}", *options)
    assert replay["windows"] == result["windows"] and replay["trials"] == 1
    before = record.read_bytes()
    assert run("simulate", *first).returncode == 2
    assert run("simulate", *first, "--force", "--code", "step").returncode == 2
    assert record.read_bytes() == before


def test_text_and_a_warning_of_an_idle_option():
    done = run("simulate", "--channel", "bec:0.3", "--strategy", "geometric", "--window", 9)
    assert "regret" in done.stdout and "95% interval" in done.stdout
    assert "--window does nothing" in done.stderr


@pytest.mark.gnuradio
def test_the_modem_as_a_channel():
    result = run_json("simulate", "--channel", "ofdm:30", "--horizon", 63, "--trials", 2)
    assert result["erased"] == 0 and result["delivered"] > 30
