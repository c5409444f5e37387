import csv
import shlex
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest
from programs import ROOT, run, run_json

from gr_bec_learn import InputError
from gr_bec_learn.channels import parse_channel
from gr_bec_learn.experiments.report import curves
from gr_bec_learn.experiments.report.charts import run_charts
from gr_bec_learn.experiments.report.files import write_report
from gr_bec_learn.experiments.report.page import render
from gr_bec_learn.experiments.report.runs import Run, analyse
from gr_bec_learn.formats.records import RecordWriter, read_record
from gr_bec_learn.theory import oracle_yield

SAMPLE = ROOT / "tests" / "samples" / "record-v1.jsonl"
PATTERN = [0, 1, 1, 0, 0, 0, 0, 1, 0, 0] * 20
WINDOWS = [
    {"start": 0, "frames": 50, "counted": 50, "erased": 15, "rate": 0.5, "delivered": 25},
    {"start": 50, "frames": 150, "counted": 150, "erased": 45, "rate": 0.6, "delivered": 90},
]


@pytest.fixture
def record(tmp_path):
    def make(windows=(), pattern=(), name="run.jsonl", **header):
        with RecordWriter(tmp_path / name, **{"role": "transfer", "settings": {}} | header) as out:
            for row in windows:
                out.window(row)
            out.pattern(pattern)
            return read_record(tmp_path / name)

    return make


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_figures_of_a_known_run(record):
    figures = Run(record(WINDOWS, PATTERN, settings={"target_error": 0.1}), 1).figures
    expected = {"frames": 200, "erased": 60, "capacity": 140, "delivered": 115, "queries": 2}
    expected |= {"mean_burst": 1.5, "longest_burst": 2, "oracle": oracle_yield(0.3, 200, 0.1)}
    assert {key: figures[key] for key in expected} == expected


def test_the_curves_of_a_known_run(record):
    known = Run(record(WINDOWS, PATTERN), 1)
    assert curves.erasure_rate(known).y.tolist() == [0.3] * 4
    assert np.allclose(curves.capacity(known).y, 0.7)
    assert np.array(curves.delivered(known)).tolist() == [[50, 200], [0.5, 0.575]]
    assert np.array(curves.burst_counts(known)).tolist() == [[1, 2], [40, 20]]


def test_an_unanswered_window_is_not_taken_for_a_clean_one(record):
    silent = {"start": 200, "frames": 200, "counted": 0, "erased": 0, "delivered": 0}
    sender = Run(record([*WINDOWS, silent]), 1)
    assert (sender.erasure_rate, sender.capacity) == (0.3, 280)
    assert np.isnan(curves.erasure_rate(sender).y[-1])
    assert "missing for 1 of 3 windows" in render([sender])


def test_nothing_is_shown_as_delivered_before_it_was_sent(record):
    late = [{"frames": 10, "erased": 0, "source_symbols": 5, "delivered": n} for n in (15, 0, 0)]
    assert curves.delivered(Run(record(late), 1)).y.tolist() == [0.5] * 3


def test_a_streams_receiver_is_ranked_with_short_codewords_unless_told(record):
    heard = record(pattern=PATTERN, details={"destination": "udp://127.0.0.1:5600"})
    assert analyse([heard])[0].ranking.best.settings.max_codeword == 64
    assert analyse([heard], max_codeword=100)[0].ranking.best.settings.max_codeword == 100


def test_a_run_that_beat_the_ranking_by_top_up_is_told_so(record):
    whole = [{"frames": 200, "erased": 60, "top_up": 60, "delivered": 140}]
    assert "the run itself did better" in render(analyse([record(whole, PATTERN)]))
    assert analyse([record(WINDOWS, PATTERN, "plain")])[0].ranking_caveat is None


def test_a_restarted_sender_goes_on_along_the_frames(record):
    assert Run(record(WINDOWS * 2), 1).edges.tolist() == [0, 50, 200, 250, 400]


def test_a_memoryless_channel_lies_on_the_memoryless_line(record):
    memoryless = Run(record(pattern=parse_channel("bec:0.4").erasures(10**6)), 1)
    lengths, counts = curves.burst_counts(memoryless)
    assert counts[:5] == pytest.approx(curves.memoryless_bursts(memoryless, lengths[:5]), rel=0.04)


@pytest.mark.parametrize(
    ("windows", "pattern", "charts"),
    [
        (WINDOWS, PATTERN, ["rates", "delivered", "bursts"]),
        (WINDOWS, [], ["rates", "delivered"]),
        ([], PATTERN, ["rates", "bursts"]),
        ([], [], []),
        ([], [0], ["rates"]),
        ([], [1] * 300, ["rates", "bursts"]),
        ([{"frames": 9}], [], []),
        ([{"frames": 0, "erased": 0, "delivered": 0}], [], []),
        ([{"frames": 9, "counted": 0, "erased": 0, "rate": 0.5, "delivered": 0}], [], ["rates"]),
        ([{"frames": 9, "erased": 9, "delivered": 0}], [], ["rates", "delivered"]),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_record_gets_the_charts_that_it_has_data_for(record, windows, pattern, charts):
    runs = analyse([record(windows, pattern)])
    assert [chart.name for chart in run_charts(runs[0])] == charts
    page = Page(render(runs))
    assert len(page.links) == len(charts)
    assert ("in hindsight" in page.text) == bool(pattern)
    assert "cut short" in page.text


def test_the_page_stays_small_and_thinning_keeps_the_means(record):
    rates = np.random.default_rng(0).random(20_000)
    windows = [{"frames": 50, "erased": 9, "rate": rate, "delivered": 30} for rate in rates]
    runs = analyse([record(windows, parse_channel("burst:0.2,8").erasures(10**6))], horizon=1000)
    edges, means = curves.window_steps(runs[0], "rate")
    assert np.average(means, weights=np.diff(edges)) == pytest.approx(rates.mean())
    html = render(runs)
    assert len(html) < 200_000
    assert "the first 1,000 of 1,000,000 frames" in html


def test_users_text_stays_text(record, tmp_path):
    text = '=1+1</title><script>alert("$x$")</script>'
    odd = record(WINDOWS, PATTERN, "<script>.jsonl", details={"channel": text, text: "\udcff\x1b"})
    runs = analyse([odd, record(WINDOWS, label=text, settings={"rule": text})])
    assert "<script" not in render(runs[1:])
    write_report(runs, tmp_path / "r.html", csv=tmp_path)
    page = Page((tmp_path / "r.html").read_text("utf-8"))
    assert "script" not in page.tags
    assert text in page.text and "<script>.jsonl" in page.text
    assert all(link.startswith(("data:image/", "#run-")) for link in page.links)
    with open(tmp_path / "runs.csv", encoding="utf-8") as file:
        assert [row["name"] for row in csv.DictReader(file)] == ["<script>.jsonl", "'" + text]


def test_it_replaces_its_own_files_and_no_others(record, tmp_path):
    runs = analyse([record(WINDOWS)])
    page, folders = tmp_path / "r.html", {"csv": tmp_path / "out", "png": tmp_path / "out"}
    written = write_report(runs, page, **folders)
    assert write_report(runs, page, **folders) == written
    assert {path.suffix for path in written} == {".html", ".csv", ".png"}
    for path in written:
        ours = path.read_bytes()
        path.write_text("mine")
        with pytest.raises(InputError, match="--force"):
            write_report(runs, page, **folders)
        assert path.read_text() == "mine"
        path.write_bytes(ours)
    page.write_text("mine")
    write_report(runs, page, force=True)
    assert page.read_text("utf-8").startswith("<!DOCTYPE html>")


def test_it_never_replaces_a_record(record, tmp_path):
    runs = analyse([record(WINDOWS)])
    (tmp_path / "link").symlink_to("run.jsonl")
    with pytest.raises(InputError, match="one of the records"):
        write_report(runs, tmp_path / "link", force=True)
    assert len(read_record(tmp_path / "run.jsonl").windows) == 2


def test_bad_settings_in_a_record_are_named(record):
    with pytest.raises(InputError, match=r"run\.jsonl: in its settings, target-error"):
        analyse([record(settings={"target_error": "low"})])


def test_the_printed_command_gives_the_ranked_figures_again(tmp_path):
    name = "it's a $(run), 1.jsonl"
    shutil.copy(SAMPLE, tmp_path / name)
    (ranked,) = run_json("report", name, cwd=tmp_path)["runs"]
    printed = run("report", name, cwd=tmp_path).stdout
    command = next(line for line in printed.splitlines() if "bec-learn simulate" in line)
    again, best = run_json(*shlex.split(command)[1:], cwd=tmp_path), ranked["ranking"]["best"]
    for key in ("delivered", "block_error", "queries"):
        assert again[key] == best[key]
    assert command.strip() in Page((tmp_path / "report.html").read_text("utf-8")).text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["gone.jsonl"], "does not exist"),
        ([SAMPLE.with_name("trace-bits.txt")], "not a run record"),
        ([SAMPLE, "--target-error", "2"], "target-error must be"),
        ([SAMPLE, "-o", "."], "is a folder"),
        ([SAMPLE, "--csv", SAMPLE], "is a file, not a folder"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(arguments, message, tmp_path):
    done = run("report", *arguments, cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert message in done.stderr
    assert not list(tmp_path.iterdir())
