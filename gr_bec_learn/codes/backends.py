"""Choosing a backend for this CPU, and loading it once."""

from __future__ import annotations

from gr_bec_learn.codes.backend import Backend
from gr_bec_learn.codes.reference import GaloisBackend
from gr_bec_learn.errors import InputError
from gr_bec_learn.settings import BACKENDS

_loaded: dict[str, Backend] = {}


def available_backends() -> tuple[str, ...]:
    """The backends that this CPU can run, best first."""
    return ("galois",)


def check_backend(name: str) -> str:
    """Return `name`, if this CPU can run that backend."""
    if name not in BACKENDS:
        raise InputError(f"unknown backend {name!r}; choose from {', '.join(BACKENDS)}")
    return name


def load(name: str) -> Backend:
    """The backend of this name."""
    if check_backend(name) not in _loaded:
        _loaded[name] = GaloisBackend()
    return _loaded[name]


def prepare(backend: str = "auto") -> str:
    """Load a backend now, so that no later call waits for it. Returns its name."""
    return load(backend).name
