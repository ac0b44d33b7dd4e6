# The real drivers against a stand-in Pluto and RF switch. TX1 is cabled to port 0, TX2 to port 1,
# and their sum to port 2. It takes a real bench's keys, without the addresses.
format: 1
backend: virtual
inputs: 3

radio:
  lo_hz: 2 GHz
  pad_db: 30
  tx_gain_limit_db: -10
  discard_captures: 0      # `hil doctor` finds no stale captures on this radio

switch:
  chip: pe42582
  wiring: ports

# What the instruments are really like. The drivers have to find this out.
virtual:
  cabled: true             # each cable has a loss and a phase of its own
  path_loss_db: 45
  noise_figure_db: 5       # the transmitters make up for more, until they meet their limit
