"""Whole runs: one end of a link, or both in one process."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

from gr_bec_learn.channels.base import ErasureChannel
from gr_bec_learn.codes import prepare
from gr_bec_learn.errors import InputError, RunError
from gr_bec_learn.formats.records import RecordWriter
from gr_bec_learn.formats.text import FilePath
from gr_bec_learn.settings import Settings
from gr_bec_learn.transport.emulation import ChannelLink
from gr_bec_learn.transport.feedback import FeedbackServer
from gr_bec_learn.transport.loop import run
from gr_bec_learn.transport.options import RunOptions
from gr_bec_learn.transport.ports import FrameInput, FrameOutput
from gr_bec_learn.transport.receiving import ReceivingEnd, new_receiver
from gr_bec_learn.transport.sending import SendingEnd
from gr_bec_learn.transport.sinks import DatagramSink, PacketSink, open_sink
from gr_bec_learn.transport.sources import PacketSource, open_source

Result = dict[str, Any]


def transfer(
    source: FilePath,
    destination: FilePath,
    channel: ErasureChannel,
    settings: Settings | None = None,
    *,
    force: bool = False,
) -> Result:
    """Carry a file through a channel, with real ZeroMQ feedback between the two ends.

    The result has the keys of ``bec-learn transfer --json``. An existing destination is
    replaced only with ``force``.
    """
    settings = settings or Settings()
    with (
        closing(open_source(source, settings.symbol_size)) as opened,
        closing(open_sink(destination, force)) as sink,
    ):
        return transfer_through(opened, sink, channel, settings, RunOptions())


def transfer_through(
    source: PacketSource,
    sink: PacketSink,
    channel: ErasureChannel,
    settings: Settings,
    options: RunOptions,
) -> Result:
    link = ChannelLink(channel)
    # What the modem erases depends on a frame's bytes, so a seeded run fixes its session too.
    options = replace(options, settle=0.0, session=settings.seed % 2**32)
    return transfer_over(source, sink, link, link, settings, options)


def transfer_over(
    source: PacketSource,
    sink: PacketSink,
    output: FrameOutput,
    link: FrameInput,
    settings: Settings,
    options: RunOptions | None = None,
) -> Result:
    """Run both ends, for frames that leave by ``output`` and come back by ``link``."""
    options = options or RunOptions()
    if source.live:
        raise InputError("a live stream needs two processes: use `send` and `receive`")
    prepare(settings.backend)
    recorder = _PatternOnly(options.record) if options.record else None
    receiver = new_receiver(settings.backend, options, recorder)
    with ExitStack() as stack:
        server = stack.enter_context(closing(FeedbackServer(None, options.key)))
        sending = SendingEnd(source, output, [server.address], settings, options)
        stack.callback(sending.close)
        stack.callback(receiver.close)
        # The sender alone keeps time, shows progress and heeds a request to stop.
        passive = replace(options, watch=None, timeout=float("inf"), stop=threading.Event())
        run(sending, ReceivingEnd(receiver, link, sink, server, passive, tell=False))
        receiver.close()
        return _recorded(sending.result(), options)


def send(
    source: PacketSource,
    output: FrameOutput,
    feedback: Sequence[str],
    settings: Settings,
    options: RunOptions,
) -> Result:
    """Run the sending end. The result's ``failure`` tells of any receiver that a file missed."""
    prepare(settings.backend)
    with closing(SendingEnd(source, output, feedback, settings, options)) as sending:
        run(sending)
        return _recorded(sending.result(), options)


def receive(
    link: FrameInput,
    sink: PacketSink,
    feedback: str | None,
    backend: str,
    options: RunOptions,
    channel: ErasureChannel | None = None,
) -> Result:
    """Run the receiving end, until a file is whole or ``options.stop`` is set."""
    receiver = new_receiver(backend, options, options.record)
    prepare(backend)
    with ExitStack() as stack:
        stack.callback(receiver.close)
        server = None
        if feedback is not None:
            server = stack.enter_context(closing(FeedbackServer(feedback, options.key)))
        receiving = ReceivingEnd(receiver, link, sink, server, options, channel)
        run(receiving)
        if receiver.session is None and not isinstance(sink, DatagramSink):
            raise RunError("interrupted before any sender was heard")
        return _recorded(receiving.result(), options)


def _recorded(result: Result, options: RunOptions) -> Result:
    if options.record:
        options.record.summary(result)
    return result


class _PatternOnly:
    """With both ends in one record, the windows are the sender's."""

    def __init__(self, record: RecordWriter) -> None:
        self.pattern = record.pattern

    def window(self, row: dict[str, Any]) -> None:
        pass
