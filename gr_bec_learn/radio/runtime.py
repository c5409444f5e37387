"""Loading GNU Radio for a command: a cure if that fails, and no native output on stdout."""

from __future__ import annotations

import ctypes
import importlib
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, suppress

from gr_bec_learn.errors import RunError

_NUMPY_SIGNS = ("_ARRAY_API", "numpy.core.multiarray", "compiled using NumPy", "API version")


def require_gnuradio() -> None:
    """Import GNU Radio with its log on standard error, or raise a RunError with the cure."""
    # GNU Radio logs to standard output as it comes, and reads these once, as it loads.
    os.environ["GR_CONF_LOG_LOG_FILE"] = "stderr"
    os.environ.setdefault("GR_CONF_LOG_LOG_LEVEL", "warn")
    # NumPy explains a mismatch with a traceback of its own on standard error.
    printed = io.StringIO()
    try:
        with redirect_stderr(printed):
            importlib.import_module("gnuradio.gr")
    except (ImportError, AttributeError, OSError) as error:
        raise RunError(_cure(error, printed.getvalue())) from None


def _cure(error: Exception, printed: str) -> str:
    if isinstance(error, ModuleNotFoundError) and error.name in ("gnuradio", "gnuradio.gr"):
        return (
            f"GNU Radio is not installed for {sys.executable}: install your system's gnuradio "
            "package, and make the environment from its Python with --system-site-packages"
        )
    if any(sign in f"{error}{printed}" for sign in _NUMPY_SIGNS):
        import numpy

        wanted = "numpy>=2" if numpy.__version__.startswith("1.") else "numpy<2"
        return (
            f"GNU Radio was built for another NumPy than {numpy.__version__}: "
            f"run {sys.executable} -m pip install '{wanted}'"
        )
    cause = " ".join(str(error).split())
    return f"GNU Radio does not load ({cause}): reinstall it, then run `bec-learn doctor`"


@contextmanager
def native_output_to_stderr() -> Iterator[None]:
    """Divert what C code prints meanwhile, such as the banner of a driver that is opening."""
    kept = os.dup(1)
    try:
        os.dup2(2, 1)
        yield
    finally:
        with suppress(OSError, TypeError):  # Windows has no such handle on the C library.
            ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)
