# The real drivers against stand-in instruments: a two-transmitter Pluto on loopback, and four
# 8-bit phase shifters on a pseudo-terminal. It takes a real bench's keys, without the addresses.
format: 1
backend: virtual
inputs: 4

radio:
  lo_hz: 2 GHz
  pad_db: 30
  tx_gain_limit_db: -10
  discard_captures: 0      # `hil doctor` finds no stale captures on this radio

shifters:
  chip: pe44820

# What the instruments are really like. The drivers have to find this out.
virtual:
  path_loss_db: 45
  fractional_delay: 0.5    # in samples; a half is the worst case
  paced: false             # true takes as long as USB and the serial line would
