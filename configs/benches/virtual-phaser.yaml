# The real drivers against a stand-in for Analog Devices' Phaser, with its transmit antenna, and a
# free-running tone at broadside. Like a real one, it points wrongly until it has been calibrated:
#   hil calibrate run --bench virtual-phaser --transmitters 0 --direction 0 --out phaser.json
#   hil pattern --bench virtual-phaser --transmitters 0 --set calibration=phaser.json \
#     --set virtual.source.angle_deg=25
format: 1
backend: virtual-phaser
inputs: 4                  # or 8, the sum of both chains
carrier_hz: 10.525 GHz

radio:
  transmitters: 1
  over_the_air: true
  discard_captures: 0      # `hil doctor` finds no stale captures on this radio

# What the instruments are really like. The drivers have to find this out.
virtual:
  path_loss_db: 40
  source:
    angle_deg: 0
  board:
    halves_deg: 130
  elements:                # estimates of a board's errors as it leaves the factory
    phase_sign: advance
    cable_phase_deg: 35
    cable_gain_db: 1.2
    phase_error_deg: 1.5
    gain_error_db: 0.2
