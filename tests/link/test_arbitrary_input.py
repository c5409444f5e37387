"""The fuzzer's targets, on seeded input. Each asserts its own invariants and must not raise."""

import pytest
from fuzz.link_targets import TARGETS
from hypothesis import given
from hypothesis import strategies as st

small = st.sampled_from([0, 0, 1, 1, 2, 3, 4, 16, 248, 252, 255]) | st.integers(0, 255)
scripts = st.lists(st.lists(small, min_size=8, max_size=16).map(bytes), max_size=12)


@pytest.mark.parametrize("name", TARGETS)
@given(scripts.map(b"\xf7".join))
def test_no_script_of_frames_or_messages_raises(name, script):
    TARGETS[name](script)
