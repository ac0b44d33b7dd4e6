# Analog Devices' Phaser (CN0566). This driver has not been tried on hardware.
# Fill in the two addresses. Put the kit's HB100 a metre in front of the array, and then:
#   hil doctor --bench benches/phaser.yaml          (it tells you your source's carrier_hz)
#   hil calibrate run --bench benches/phaser.yaml --direction 0 --out benches/phaser.json
# Name that table below, move the source, and:
#   hil pattern --bench benches/phaser.yaml --transmitters 0
format: 1
backend: phaser
inputs: 4                  # elements 5 to 8, which are one chain; 8 is the sum of both chains
carrier_hz: 10.525 GHz     # each HB100 has its own, between 10.0 and 10.7 GHz
# calibration: phaser.json

array:
  spacing_m: 14 mm

phaser:
  uri:                     # FILL IN: the Raspberry Pi, which is ip:phaser.local as shipped

radio:
  uri:                     # FILL IN: the Pluto, which the Pi relays as ip:phaser.local:50901
  # With the transmit antenna on a socket, and if you may radiate at carrier_hz:
  # transmitters: 1
  # over_the_air: true
