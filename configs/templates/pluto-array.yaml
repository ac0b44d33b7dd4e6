# A real array bench. Fill in the three empty values, then:
#   hil doctor --bench benches/pluto-array.yaml
#   hil run static-array --bench benches/pluto-array.yaml --set frames=20
#
#   TX1 (desired)    -> pad -> antenna or cable network -+
#   TX2 (interferer) -> pad -> antenna or cable network -+-> 4 phase shifters -> combiner -> RX1
#
# It needs a Pluto of Rev C or later with its second transmitter enabled.
format: 1
backend: pluto
inputs: 4
# phase_bits: 3            # use only the shifters' highest bits
# slot_s: 20 ms            # if the scene moves: read slot t at t times this

# Where the antennas are. Without this, they are a line at half a wavelength.
# array:
#   shape: line            # or planar, or circle
#   spacing_m: 62 mm

radio:
  uri:                     # FILL IN: ip:192.168.2.1 over USB as shipped; `iio_info -s` lists radios
  lo_hz: 2 GHz             # the PE44820 is specified from 1.7 to 2.2 GHz

  # RX takes +2.5 dBm at most. TX can exceed that while the chip calibrates itself, whatever its
  # gain, so software cannot protect RX: a cabled bench needs a real pad on each transmitter.
  pad_db:                  # FILL IN: the pads that are fitted, at least 10; 30 is usual
  # over_the_air: true     # instead, if no cable joins TX to RX and you may radiate at lo_hz
  tx_gain_limit_db: -10    # levels are trimmed upward from -89.75 dB, and never above this

  # rx_gain_db: 40         # without this key, the gain is chosen from the noise floor
  # sample_rate_hz: 4e6

shifters:
  port:                    # FILL IN: such as /dev/ttyACM0; `python -m serial.tools.list_ports -v`
  # serial_number: "..."   # instead: its USB serial number, which outlasts a replug
  controller: hil-sdr      # the sketch that `hil init` writes; or firmata, numato, text
  chip: pe44820
  addresses: [0, 1, 2, 3]  # how each chip's A3..A0 pins are strapped
  phase_sign: delay        # a run checks this, and says so if it should be `advance`
  settle_s: 0.3 ms

# An attenuator after each shifter, on the same board, gives amplitude control.
# attenuators:
#   chip: pe4302
