"""Loading GNU Radio, and living without it."""

import os
import subprocess
import sys

import pytest

REQUIRE = """
from gr_bec_learn import RunError
from gr_bec_learn.radio.runtime import require_gnuradio
try:
    require_gnuradio()
except RunError as error:
    print(error)
"""


def python(code, **env):
    done = subprocess.run(
        [sys.executable, "-c", code],
        capture_output=True,
        text=True,
        timeout=60,
        env={**os.environ, **env},
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize(
    ("failure", "cure"),
    [
        ("raise ModuleNotFoundError('none', name='gnuradio')", "--system-site-packages"),
        (
            "import sys; sys.stderr.write('_ARRAY_API not found'); raise ImportError",
            "pip install 'numpy",
        ),
        ("raise ImportError('libvolk.so: no such file')", "libvolk.so"),
    ],
)
def test_a_broken_gnu_radio_gets_one_line_with_the_cure(tmp_path, failure, cure):
    (tmp_path / "gnuradio.py").write_text(failure)
    done = python(REQUIRE, PYTHONPATH=str(tmp_path))
    assert cure in done.stdout
    assert (done.stdout.count("\n"), done.stderr) == (1, "")


def test_profiles_and_limits_load_without_gnu_radio():
    python(
        "import sys\n"
        "from gr_bec_learn.radio.hardware import load_profile\n"
        "from gr_bec_learn.radio.modem import MAX_FRAME, channel\n"
        "load_profile('hackrf')\n"
        "assert 'gnuradio' not in sys.modules"
    )


@pytest.mark.gnuradio
def test_gnu_radios_log_stays_off_standard_output():
    done = python(REQUIRE + "from gnuradio import gr; gr.logger('test').error('a complaint')")
    assert done.stdout == ""
    assert "a complaint" in done.stderr
