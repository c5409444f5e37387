"""Getting the blocks and the examples into GNU Radio Companion (GRC)."""

from __future__ import annotations

import os
import shutil
import site
import subprocess
import sys
import tempfile
from pathlib import Path

from gr_bec_learn import resources
from gr_bec_learn.errors import InputError, RunError
from gr_bec_learn.formats.text import reason
from gr_bec_learn.radio.runtime import require_gnuradio

_MARK = "# Written by `bec-learn companion --register`; --unregister removes it.\n"


def block_files() -> list[Path]:
    return sorted(resources.folder("grc").glob("*.yml"))


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(resources.folder("flowgraphs").glob("*.grc"))}


def copy_examples(folder: Path, names: list[str] | None = None) -> list[Path]:
    """Copy examples to where they can be edited and run. A file that exists is left as it is."""
    copied = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, example in examples().items():
            if (names is None or name in names) and not os.path.lexists(folder / example.name):
                copied.append(Path(shutil.copyfile(example, folder / example.name)))
    except OSError as error:
        raise InputError(f"cannot copy the examples to {folder}: {reason(error)}") from None
    return copied


def find_flowgraph(name: str) -> Path:
    """A flowgraph's path. The name of an example gives a copy of it in the current folder."""
    if Path(name).is_file():
        return Path(name)
    example = name.removesuffix(".grc")
    if example not in examples():
        raise InputError(f"{name} is neither a file nor an example ({', '.join(examples())})")
    copy_examples(Path(), [example])
    return Path(f"{example}.grc")


def command(program: str) -> tuple[list[str], dict[str, str]]:
    """The arguments and environment that start ``gnuradio-companion`` or ``grcc`` with the blocks.

    GRC evaluates imports and runs flowgraphs with its own interpreter, so it must be this one.
    """
    environment = dict(os.environ)
    require_gnuradio()
    script = shutil.which(program)
    if script is None:
        raise RunError(f"{program} is not on PATH: install GNU Radio with its Companion")
    paths = [environment.get("GRC_BLOCKS_PATH"), str(resources.folder("grc"))]
    environment["GRC_BLOCKS_PATH"] = os.pathsep.join(filter(None, paths))
    return [sys.executable, script], environment


def generate(name: str) -> Path:
    """Compile a flowgraph with grcc, and return the script, which is beside it."""
    grcc, environment = command("grcc")
    flowgraph = find_flowgraph(name)
    with tempfile.TemporaryDirectory() as folder:
        grcc += ["--output", folder, str(flowgraph.resolve())]
        done = subprocess.run(grcc, env=environment, capture_output=True, text=True, timeout=300)
        made = sorted(Path(folder).glob("*.py"), key=lambda path: len(path.name))
        if done.returncode or not made:
            told = f"{done.stdout}\n{done.stderr}".split("Traceback")[0].split(">>> Load")[-1]
            raise InputError(f"grcc cannot compile {flowgraph}: {' '.join(told.split())[:600]}")
        script = flowgraph.with_name(made[0].name)
        if script.exists() and b"GNU Radio Python Flow Graph" not in script.read_bytes():
            raise InputError(f"{script} exists and was not generated from a flowgraph")
        for path in made:  # Embedded Python blocks are files of their own.
            shutil.copy(path, flowgraph.parent)
    return script


def user_blocks_folder() -> Path:
    """The folder that the user's own GRC always searches."""
    require_gnuradio()
    from gnuradio.grc.core.Config import Config

    return Path(Config.hier_block_lib_dir)


def registration() -> dict[Path, str]:
    """The files that registering writes.

    The user's own GRC runs on the system's interpreter, which does not know this environment.
    So each block's import adds it, behind the system's own packages.
    """
    folder = user_blocks_folder()
    import yaml

    places = [*site.getsitepackages([sys.prefix]), str(Path(resources.__file__).parents[1])]
    reach = "".join(f"import site; site.addsitedir({place!r})\n" for place in _existing(places))
    files = {}
    for path in block_files():
        block = yaml.safe_load(path.read_text(encoding="utf-8"))
        if "imports" in block.get("templates", {}):
            block["templates"]["imports"] = f"<%text>{reach}</%text>{block['templates']['imports']}"
        files[folder / path.name] = _MARK + yaml.safe_dump(block, sort_keys=False)
    return files


def _existing(places: list[str]) -> list[str]:
    return [place for place in dict.fromkeys(places) if os.path.isdir(place)]


def registered() -> dict[Path, str]:
    """The files that an earlier registering wrote."""
    found = (path for path in sorted(user_blocks_folder().glob("bec_learn*.yml")) if path.is_file())
    texts = {path: path.read_text(errors="replace") for path in found}
    return {path: text for path, text in texts.items() if text.startswith(_MARK)}


def register() -> list[Path]:
    files, ours = registration(), registered()
    for path in files:
        if os.path.lexists(path) and path not in ours:
            raise InputError(f"{path} exists and was not written by --register; move it away")
    unregister()
    user_blocks_folder().mkdir(parents=True, exist_ok=True)
    for path, text in files.items():
        path.write_text(text)
    return list(files)


def unregister() -> list[Path]:
    removed = list(registered())
    for path in removed:
        path.unlink()
    return removed
