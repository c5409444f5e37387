"""Faulty paths between real processes, on loopback."""

import collections
import contextlib
import select
import socket
import threading
import time

from programs import free_port, is_listening, wait_until

LOOPBACK = "127.0.0.1"


class _Worker:
    def __enter__(self):
        self._running = True
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        return self

    def _run(self):
        while self._running:
            self._step()

    def __exit__(self, *_):
        self._running = False
        self._thread.join(10)
        self._socket.close()


class UdpRelay(_Worker):
    """Keeps the datagrams sent to ``address``, and passes on what ``fate`` makes of each."""

    def __init__(self, target=None, fate=lambda number, data: [data], delay=0.0):
        self.seen = []
        self.times = []
        self.fate = fate
        self._target, self._delay = target, delay
        self._flying = collections.deque()
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
        self._socket.bind((LOOPBACK, 0))
        self.address = f"udp://{LOOPBACK}:{self._socket.getsockname()[1]}"

    def send(self, datagrams, port):
        for data in datagrams:
            self._socket.sendto(data, (LOOPBACK, port))

    def _step(self):
        if select.select([self._socket], [], [], 0.002)[0]:
            data, now = self._socket.recv(65_536), time.monotonic()
            if self._target:
                self._flying.append((now + self._delay, self.fate(len(self.seen), data)))
            self.times.append(now)
            self.seen.append(data)
        while self._flying and self._flying[0][0] <= time.monotonic():
            self.send(self._flying.popleft()[1], self._target)


class TcpRelay(_Worker):
    """Passes connections on. While ``cut``, nothing moves, and neither end is told."""

    def __init__(self, target):
        self.cut = False
        self.bytes = b""
        self._target = target
        self._peers = {}
        self._socket = socket.create_server((LOOPBACK, 0))
        self.address = f"tcp://{LOOPBACK}:{self._socket.getsockname()[1]}"

    def _step(self):
        watched = [] if self.cut else [self._socket, *self._peers]
        for ready in select.select(watched, [], [], 0.01)[0]:
            if ready is self._socket:
                self._accept()
            elif ready in self._peers:
                self._pass(ready)

    def _accept(self):
        near = self._socket.accept()[0]
        try:
            far = socket.create_connection((LOOPBACK, self._target), 5)
            self._peers |= {near: far, far: near}
        except OSError:
            near.close()

    def _pass(self, ready):
        with contextlib.suppress(OSError):
            if data := ready.recv(65_536):
                self.bytes += data
                self._peers[ready].sendall(data)
                return
        for end in (self._peers.pop(ready), ready):
            self._peers.pop(end, None)
            end.close()


class Station:
    """A receiver's two ports."""

    def __init__(self):
        self.udp, self.tcp = free_port(socket.SOCK_DGRAM), free_port()
        self.link, self.feedback = f"udp://{LOOPBACK}:{self.udp}", f"tcp://{LOOPBACK}:{self.tcp}"
        self.options = ["--link", self.link, "--feedback", self.feedback]

    def receive(self, start, destination, *options, **process):
        """Start a receiver, and wait until it listens."""
        receiver = start("receive", destination, *self.options, *options, **process)
        wait_until(lambda: is_listening(self.tcp) or receiver.process.poll() is not None)
        return receiver
