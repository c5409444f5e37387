"""The four block files, in a flowgraph that Companion's compiler turns into a running script."""

import os
import shutil
import subprocess
import sys

import pytest
from programs import free_port

from gr_bec_learn import resources

FLOWGRAPH = """
options:
  parameters: {{id: air, generate_options: no_gui, run_options: run}}
  states: {{state: enabled}}
blocks:
- {{name: text, id: blocks_vector_source_x, states: {{state: enabled}},
   parameters: {{type: byte, vector: 'list(b"hello")', repeat: 'True'}}}}
- {{name: cut, id: blocks_stream_to_tagged_stream, states: {{state: enabled}},
   parameters: {{type: byte, packet_len: '500'}}}}
- {{name: enough, id: blocks_head, states: {{state: enabled}},
   parameters: {{type: byte, num_items: '10000'}}}}
- {{name: sender, id: bec_learn_ofdm_transmitter, states: {{state: enabled}}, parameters: {{}}}}
- {{name: sink, id: bec_learn_radio_sink, states: {{state: enabled}},
   parameters: {{frequency: '"868 MHz"', device_args: port={port}}}}}
- {{name: source, id: bec_learn_radio_source, states: {{state: enabled}},
   parameters: {{frequency: '868e6', gain: '3', device_args: port={port}}}}}
- {{name: receiver, id: bec_learn_ofdm_receiver, states: {{state: enabled}}, parameters: {{}}}}
- {{name: first, id: blocks_head, states: {{state: enabled}},
   parameters: {{type: complex, num_items: '3000000'}}}}
- {{name: out, id: blocks_file_sink, states: {{state: enabled}},
   parameters: {{type: byte, file: out, unbuffered: 'True'}}}}
connections:
- [text, '0', cut, '0']
- [cut, '0', enough, '0']
- [enough, '0', sender, '0']
- [sender, '0', sink, '0']
- [source, '0', first, '0']
- [first, '0', receiver, '0']
- [receiver, '0', out, '0']
metadata: {{file_format: 1}}
"""


@pytest.mark.gnuradio
def test_the_blocks_compile_and_carry_frames(tmp_path):
    (tmp_path / "air.grc").write_text(FLOWGRAPH.format(port=free_port()))
    env = {**os.environ, "HOME": str(tmp_path), "GRC_BLOCKS_PATH": str(resources.folder("grc"))}
    for command in ([shutil.which("grcc"), "air.grc"], ["air.py"]):
        done = subprocess.run(
            [sys.executable, *command], cwd=tmp_path, env=env, capture_output=True, timeout=100
        )
        assert done.returncode == 0, done
    assert (tmp_path / "out").read_bytes() == b"hello" * 2000
