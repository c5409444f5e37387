id: bec_learn_ofdm_transmitter
label: OFDM Frame Transmitter
category: '[BEC Learn]/Modem'
flags: [python]

parameters:
  - id: amplitude
    label: Amplitude (RMS)
    dtype: real
    default: '0.125'

inputs:
  - domain: stream
    dtype: byte

outputs:
  - domain: stream
    dtype: complex

asserts:
  - ${ 0 < amplitude <= 1 }

templates:
  imports: from gr_bec_learn import radio
  make: radio.OfdmTransmitter(amplitude=${amplitude})

documentation: |-
  Sends each frame as one OFDM burst: 64 carriers, QPSK, a CRC-32 and a short gap. It holds only a few frames, so a slow radio slows whatever feeds it.

  Input:
    Frames of 1 to 4,091 bytes, as a byte stream tagged "packet_len". A longer frame is dropped and logged.

  Output:
    Complex baseband, each burst tagged "packet_len". Nothing comes out between frames.

  Parameters:
    Amplitude (RMS): Up to 0.138, no sample can exceed a radio's full scale of 1. For an SNR of S dB, add noise of voltage amplitude * 10 ** (-S / 20).

file_format: 1
