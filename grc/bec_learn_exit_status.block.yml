id: bec_learn_exit_status
label: Exit Status
category: '[BEC Learn]/Link'
flags: [python]

# It is a variable, since Companion makes those before any block.
value: ${ 0 }

templates:
  imports: from gr_bec_learn import radio
  var_make: self.${id} = ${id} = radio.ExitStatus(self)

documentation: |-
  Makes the flowgraph's script behave like a command. If a block of the link fails, it stops the flowgraph, prints one line, and exits with 1, or with 2 for a wrong setting. Without it the failure is logged, but the script exits with 0. It also stops the flowgraph once a file is stored.

  Input:
    None. Place one anywhere in a top-level flowgraph.

  Output:
    None.

  Parameters:
    None.

file_format: 1
