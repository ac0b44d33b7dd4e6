# The real drivers against a stand-in Pluto and an RF switch with an antenna on each port: an array
# whose weights are one-hot. It takes a real bench's keys, without the addresses.
format: 1
backend: virtual
inputs: 4

radio:
  lo_hz: 2 GHz
  pad_db: 30
  tx_gain_limit_db: -10
  discard_captures: 0      # `hil doctor` finds no stale captures on this radio

switch:
  chip: pe42582
  wiring: antennas

# What the instruments are really like. The drivers have to find this out.
virtual:
  path_loss_db: 45
