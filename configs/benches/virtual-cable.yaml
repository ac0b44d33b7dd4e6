# The real drivers against a stand-in for a Pluto as shipped, with one padded cable from TX1 to RX1.
# The host computes the array, or the switch, and sends its output down that cable.
format: 1
backend: virtual
computed_array: true
inputs: 4

radio:
  lo_hz: 2 GHz
  transmitters: 1
  pad_db: 30
  tx_gain_limit_db: -10
  discard_captures: 0      # `hil doctor` finds no stale captures on this radio

virtual:
  transmitters: 1
  path_loss_db: 32         # the pad and the cable
