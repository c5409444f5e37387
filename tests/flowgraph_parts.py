"""Building and running small flowgraphs of the link's blocks. GNU Radio loads on first use."""

import contextlib
import threading
from itertools import pairwise
from types import SimpleNamespace

import numpy as np


def random_bytes(size, seed=1):
    return np.random.default_rng(seed).bytes(size)


def numbered(count, size=100):
    return [number.to_bytes(4, "big") * (size // 4) for number in range(count)]


def pdu(data):
    import pmt

    return pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(data), list(data)))


def post(block, port, *messages):
    import pmt

    for message in messages:
        message = pdu(message) if isinstance(message, bytes) else message
        block.to_basic_block()._post(pmt.intern(port), message)


def post_done(block):
    import pmt

    post(block, "system", pmt.cons(pmt.intern("done"), pmt.from_long(1)))


def messages(store):
    return [store.get_message(place) for place in range(store.num_messages())]


def payloads(store):
    import pmt

    return [bytes(pmt.u8vector_elements(pmt.cdr(message))) for message in messages(store)]


def tagged_source(data, lengths):
    """``lengths`` maps offsets to the values of their length tags."""
    import pmt
    from gnuradio import blocks, gr

    tags = [
        gr.tag_utils.python_to_tag((offset, pmt.intern("packet_len"), pmt.to_pmt(length)))
        for offset, length in lengths.items()
    ]
    return blocks.vector_source_b(list(data), False, 1, tags)


class Bench:
    """A flowgraph, with short ways to wire it."""

    def __init__(self):
        from gnuradio import gr

        self.top = gr.top_block()

    def chain(self, ports, *chain):
        if ports == "pdu":
            for one, following in pairwise(chain):
                self.top.msg_connect(one, "pdus", following, "pdus")
        else:
            self.top.connect(*chain)

    def store(self, block, port="pdus"):
        from gnuradio import blocks

        store = blocks.message_debug()
        self.top.msg_connect(block, port, store, "store")
        return store

    def steer(self, encoder, feedback, **options):
        from gr_bec_learn import radio

        controller = radio.RateController(feedback, **options)
        self.top.msg_connect(encoder, "query", controller, "query")
        self.top.msg_connect(controller, "rate", encoder, "rate")
        return controller

    def respond(self, decoder, feedback=None, **options):
        from gr_bec_learn import radio

        responder = radio.Responder(feedback, **options)
        self.top.msg_connect(responder, "query", decoder, "query")
        self.top.msg_connect(decoder, "reply", responder, "reply")
        return responder

    def link(self, encoder, decoder, ports="pdu", channel="bec:0.3", **options):
        """Join an encoder to a decoder through a channel, with feedback."""
        from gr_bec_learn import radio

        channel = radio.ErasureChannel(channel, ports, ports)
        self.chain(ports, encoder, channel, decoder)
        responder = self.respond(decoder, key=options.get("key"))
        controller = self.steer(encoder, responder.address, **options)
        return SimpleNamespace(channel=channel, controller=controller, responder=responder)

    def wait(self, limit=90):
        waiter = threading.Thread(target=self.top.wait, daemon=True)
        waiter.start()
        waiter.join(limit)
        assert not waiter.is_alive(), "the flowgraph did not end"

    def run(self):
        self.top.start()
        self.wait()

    def stop(self):
        self.top.stop()
        self.wait(20)

    @contextlib.contextmanager
    def running(self):
        self.top.start()
        yield
        self.stop()
