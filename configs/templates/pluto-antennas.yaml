# A real bench with an antenna on each port of an RF switch: an array with one-hot weights.
# Fill in the three empty values, then:
#   hil doctor --bench benches/pluto-antennas.yaml
#   hil run static-array --bench benches/pluto-antennas.yaml --set frames=20
#
#   TX1 (desired)    -> pad -> antenna ~~+
#   TX2 (interferer) -> pad -> antenna ~~+~~> 4 antennas -> switch -> RX1
#
# It needs a Pluto of Rev C or later with its second transmitter enabled.
format: 1
backend: pluto
inputs: 4
# slot_s: 20 ms            # if the scene moves: read slot t at t times this

# Where the antennas are. Without this, they are a line at half a wavelength.
# array:
#   shape: line            # or planar, or circle
#   spacing_m: 62 mm

radio:
  uri:                     # FILL IN: ip:192.168.2.1 over USB as shipped; `iio_info -s` lists radios
  lo_hz: 2.45 GHz

  # RX takes +2.5 dBm at most. TX can exceed that while the chip calibrates itself, whatever its
  # gain, so software cannot protect RX: a cabled bench needs a real pad on each transmitter.
  pad_db:                  # FILL IN: the pads that are fitted, at least 10; 30 is usual
  # over_the_air: true     # instead, if no cable joins TX to RX and you may radiate at lo_hz
  tx_gain_limit_db: -10    # levels are trimmed upward from -89.75 dB, and never above this

switch:
  port:                    # FILL IN: such as /dev/ttyACM0; `python -m serial.tools.list_ports -v`
  # serial_number: "..."   # instead: its USB serial number, which outlasts a replug
  controller: hil-sdr      # the sketch that `hil init` writes; or firmata, numato, text
  chip: pe42582
  wiring: antennas
  settle_s: 0.3 ms
