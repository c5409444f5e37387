"""Build the sdist and the wheel, install them as a stranger would, and try what was installed.

Beside GNU Radio, with the README's own commands, it installs from the wheel and then from this
repository's git URL. Without GNU Radio, it installs the wheel on the current NumPy.
"""

from __future__ import annotations

import argparse
import filecmp
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SHIPPED = ("grc", "flowgraphs", "hw_configs")
QUICK_TESTS = ["tests/channels", "tests/codes", "tests/control", "tests/formats", "tests/theory"]
QUICK_TESTS += ["tests/link", "tests/transport"]


def run(*command: object, cwd: Path, **variables: str) -> str:
    """Run a command, and end the check with its output if it fails."""
    words = list(map(str, command))
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "GRC_"))}
    done = subprocess.run(
        words,
        cwd=cwd,
        env=environment | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=1200,
    )
    if done.returncode:
        sys.exit(f"{done.stdout}\nfailed: {shlex.join(words)}")
    return done.stdout.strip()


def build(scratch: Path) -> tuple[Path, Path]:
    """The wheel, built from the sdist, and the sdist unpacked without the package's own files."""
    run(sys.executable, "-m", "build", "--outdir", scratch, ROOT, cwd=scratch)
    (wheel,), (sdist,) = scratch.glob("*.whl"), scratch.glob("*.tar.gz")
    wanted = {"gr_bec_learn/py.typed"} | {
        f"gr_bec_learn/share/{name}/{path.name}"
        for name in SHIPPED
        for path in (ROOT / name).iterdir()
        if path.suffix in (".yml", ".grc", ".toml")
    }
    if missing := wanted - set(zipfile.ZipFile(wheel).namelist()):
        sys.exit(f"the wheel lacks {', '.join(sorted(missing))}")
    run("tar", "-xzf", sdist, cwd=scratch)
    tree = scratch / sdist.name.removesuffix(".tar.gz")
    for name in ("gr_bec_learn", *SHIPPED):
        shutil.rmtree(tree / name)
    return wheel, tree


def try_program(venv: Path, wheel: Path, *, gnuradio: bool) -> None:
    """Use the installed program in an empty folder, which is also its HOME."""
    with tempfile.TemporaryDirectory() as name:

        def program(*args: object) -> None:
            run(venv / "bin/bec-learn", *args, cwd=Path(name), HOME=name)

        program("transfer", wheel, "copy", "--channel", "bec:0.3", "--record", "run.jsonl")
        program("report", "run.jsonl")
        if not filecmp.cmp(wheel, Path(name, "copy"), shallow=False):
            sys.exit("the installed program's copy differs")
        program("companion", "--copy-examples", ".")
        if gnuradio:
            program("doctor")
            program("companion", "file_transfer.grc", "--compile")


def run_tests(venv: Path, tree: Path, tests: list[str], **variables: str) -> str:
    run(venv / "bin/pip", "install", "pytest", "pytest-timeout", "hypothesis", cwd=tree)
    numpy = run(venv / "bin/python", "-c", "import numpy; print(numpy.__version__)", cwd=tree)
    pytest = [venv / "bin/pytest", "--quiet", "-p", "no:cacheprovider", *tests]
    return f"NumPy {numpy}: {run(*pytest, cwd=tree, **variables).splitlines()[-1]}"


def beside_gnuradio(scratch: Path, wheel: Path, tree: Path) -> None:
    venv = scratch / "beside"
    lines = re.findall(r"^\$ (.*~/bec\b.*)$", (ROOT / "README.md").read_text(), re.MULTILINE)
    create, install = (line.replace("~/bec", shlex.quote(str(venv))) for line in lines[:2])
    run("bash", "-ec", create, cwd=scratch)
    for source in (f"git+{ROOT.as_uri()}", str(wheel)):
        run(venv / "bin/pip", "uninstall", "--yes", "gr-bec-learn", cwd=scratch)
        run("bash", "-ec", install.replace(" . ", f" {shlex.quote(source)} "), cwd=scratch)
        run(venv / "bin/python", "-c", "from gnuradio import gr, soapy", cwd=scratch)
        try_program(venv, wheel, gnuradio=True)
        print(f"ok: installed beside GNU Radio from {source}", flush=True)
    flowgraphs = ["tests/radio/test_flowgraphs.py", "-k", "not failure"]
    print("ok: flowgraphs,", run_tests(venv, tree, flowgraphs, CI="true"))


def without_gnuradio(scratch: Path, wheel: Path, tree: Path, tests: list[str]) -> None:
    venv = scratch / "alone"
    run(sys.executable, "-m", "venv", venv, cwd=scratch)
    run(venv / "bin/pip", "install", wheel, cwd=scratch)
    try_program(venv, wheel, gnuradio=False)
    print("ok: without GNU Radio,", run_tests(venv, tree, [*tests, "-m", "not gnuradio"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--all-tests", action="store_true", help="on the current NumPy, not only the core's"
    )
    tests = ["tests"] if parser.parse_args().all_tests else QUICK_TESTS
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor() as pool:
        scratch = Path(name)
        wheel, tree = build(scratch)
        jobs = [
            pool.submit(beside_gnuradio, scratch, wheel, tree),
            pool.submit(without_gnuradio, scratch, wheel, tree, tests),
        ]
        for job in jobs:
            job.result()


if __name__ == "__main__":
    main()
