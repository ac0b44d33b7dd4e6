# The real drivers against a stand-in Pluto and two inputs, each with a phase shifter and an
# attenuator. TX1 is cabled to input 0 and TX2 to input 1.
format: 1
backend: virtual
inputs: 2

radio:
  lo_hz: 2 GHz
  pad_db: 30
  tx_gain_limit_db: -10
  discard_captures: 0      # `hil doctor` finds no stale captures on this radio

shifters:
  chip: pe44820

attenuators:
  chip: pe4302

# What the instruments are really like. The drivers have to find this out.
virtual:
  cabled: true             # each cable has a loss and a phase of its own
  path_loss_db: 45
