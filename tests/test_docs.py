"""The manual's examples run, and its links and options are real."""

import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from programs import ROOT

from gr_bec_learn.cli.main import build_parser

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(sh|python|console)\n(.*?)^```", re.M | re.S)
NEEDS_GNURADIO = re.compile(r"companion|ofdm:|loopback|virtual|doctor|gnuradio")


def examples(page):
    return [(kind, text) for kind, text in FENCE.findall(page.read_text()) if kind != "console"]


def with_marks(page):
    needs = any(NEEDS_GNURADIO.search(text) for _, text in examples(page))
    return pytest.param(page, id=page.name, marks=[pytest.mark.gnuradio] * needs)


@pytest.mark.parametrize("page", [with_marks(page) for page in PAGES if examples(page)])
def test_examples_run(page, real_file, tmp_path):
    (tmp_path / "photo.jpg").write_bytes(real_file.read_bytes()[:200_000])
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    commands = [["bash", "-ec", text] for kind, text in examples(page) if kind == "sh"]
    # A page's Python examples build on each other, and on the files that its commands made.
    program = "".join(text for kind, text in examples(page) if kind == "python")
    for command in [*commands, [sys.executable, "-c", program]]:
        with subprocess.Popen(
            command,
            cwd=tmp_path,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        ) as process:
            try:
                output = process.communicate(timeout=200)[0]
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)
                raise
        assert process.returncode == 0 and "Traceback" not in output, f"{command[-1]}\n{output}"


def test_commands_that_need_a_radio_or_a_screen_parse():
    lines = [
        line
        for page in PAGES
        for kind, text in FENCE.findall(page.read_text())
        for line in re.findall(r"^\$ \S*bec-learn (.*)", text.replace("\\\n", ""), re.M)
        if kind == "console"
    ]
    assert lines
    for line in lines:
        build_parser().parse_args(shlex.split(line.rstrip("& "), comments=True))


def test_links_lead_somewhere():
    for page in PAGES:
        prose = re.sub(r"```.*?```|`.*?`", "", page.read_text(), flags=re.S)
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text(), re.M)
                slugs = [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
                assert anchor in slugs, f"{page.name}: {path}#{anchor}"


def test_the_readme_lists_every_page_and_the_manual_every_option():
    assert all(f"docs/{page.name}" in PAGES[0].read_text() for page in PAGES[1:])
    manual = "".join(page.read_text() for page in PAGES)
    for name, command in build_parser()._subparsers._group_actions[0].choices.items():
        for option in re.findall(r"(?<![\w-])--[a-z][a-z-]+", command.format_usage()):
            assert option in manual, f"{name} {option}"
