id: bec_learn_responder
label: Responder
category: '[BEC Learn]/Link'
flags: [python]

parameters:
  - id: feedback
    label: Feedback
    dtype: string
    default: tcp://127.0.0.1:5590
  - id: key
    label: Key file
    dtype: file_open
    default: ''
    hide: ${ 'none' if key else 'part' }

inputs:
  - domain: message
    id: reply

outputs:
  - domain: message
    id: query

asserts:
  - ${ feedback.lower().startswith('tcp://') }

templates:
  imports: from gr_bec_learn import radio
  make: radio.Responder(${feedback}, key=${key})

documentation: |-
  Listens over ZeroMQ for the queries of a Rate Controller or of "bec-learn send", and returns an Erasure Decoder's counts.

  Input:
    reply: From the Erasure Decoder.

  Output:
    query: To the Erasure Decoder.

  Parameters:
    Feedback: Where to listen. tcp://*:PORT takes queries from other machines; use a key with that.
    Key file: From "bec-learn keygen". The decoder and the sender need the same.

file_format: 1
