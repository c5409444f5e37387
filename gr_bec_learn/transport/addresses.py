"""``udp://HOST:PORT`` and ``tcp://HOST:PORT``."""

from __future__ import annotations

import ipaddress
import re
import socket
from typing import NamedTuple

from gr_bec_learn.errors import InputError

_FORM = re.compile(r"(?:\[(?P<six>[^\]]+)\]|(?P<host>[^:/\s\[\]]*)):(?P<port>[0-9]{1,5})/?")


class Address(NamedTuple):
    family: socket.AddressFamily
    host: str
    port: int

    @property
    def loopback(self) -> bool:
        return ipaddress.ip_address(self.host.partition("%")[0]).is_loopback

    @property
    def endpoint(self) -> str:
        """As ZeroMQ writes it."""
        host = f"[{self.host}]" if self.family == socket.AF_INET6 else self.host
        return f"tcp://{host}:{self.port or '*'}"


def has_scheme(text: str, scheme: str) -> bool:
    return text.lower().startswith(f"{scheme}://")


def parse_address(text: str, scheme: str, *, bind: bool) -> Address:
    """Resolve an address. No host means loopback; to bind, ``*`` means every interface.

    >>> parse_address("udp://:5000", "udp", bind=True)[1:]
    ('127.0.0.1', 5000)
    """
    match = _FORM.fullmatch(text, len(scheme) + 3) if has_scheme(text, scheme) else None
    if match is None:
        raise InputError(f"{text!r} is not an address of the form {scheme}://HOST:PORT")
    host, port = match["six"] or match["host"] or "127.0.0.1", int(match["port"])
    if not 1 <= port <= 65_535:
        raise InputError(f"the port in {text} must be from 1 to 65535")
    if host == "*" and not bind:
        raise InputError(f"{text} names no host to send to; * is for the end that binds")
    try:
        found = socket.getaddrinfo("0.0.0.0" if host == "*" else host, port)
    except (OSError, ValueError):
        raise InputError(f"cannot find the host {host!r} of {text}") from None
    # Both ends must make the same choice for a name such as localhost, so IPv4 goes first.
    family, *_, place = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return Address(family, str(place[0]), port)
