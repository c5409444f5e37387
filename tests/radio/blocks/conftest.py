import pytest
from flowgraph_parts import Bench


@pytest.fixture
def radio():
    from gr_bec_learn import radio

    return radio


@pytest.fixture
def bench():
    from gr_bec_learn.radio.blocks import base

    bench = Bench()
    yield bench
    bench.stop()
    for block in list(base.kept):
        block.release()
