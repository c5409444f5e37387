id: bec_learn_ofdm_receiver
label: OFDM Frame Receiver
category: '[BEC Learn]/Modem'
flags: [python]

parameters:
  - id: threshold
    label: Sync threshold
    dtype: real
    default: '0.75'
    hide: part

inputs:
  - domain: stream
    dtype: complex

outputs:
  - domain: stream
    dtype: byte

asserts:
  - ${ 0 < threshold < 1 }

templates:
  imports: from gr_bec_learn import radio
  make: radio.OfdmReceiver(threshold=${threshold})

documentation: |-
  Receives the bursts of the OFDM Frame Transmitter. It corrects a frequency offset of up to 7% of the sample rate.

  Input:
    Complex baseband at the transmitter's sample rate, at any level.

  Output:
    The frames whose CRC-32 holds, as a byte stream tagged "packet_len". All others are erased.

  Parameters:
    Sync threshold: The level of the Schmidl and Cox timing metric that starts a frame. Raise it if interference starts false frames.

file_format: 1
