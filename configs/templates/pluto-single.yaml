# A real array bench on a Pluto as shipped, with one transmitter. The interferer is whatever
# comes from outside. Have that off for the first two commands, and on for the third.
# Fill in the three empty values, then:
#   hil doctor --bench benches/pluto-single.yaml
#   hil calibrate run --bench benches/pluto-single.yaml
#   hil run blind-array --bench benches/pluto-single.yaml --set frames=20
#
#   TX1 -> pad -> antenna -+- air -> 4 antennas -> 4 phase shifters -> combiner -> RX1
#          outside source -+
#
# Cables can replace the air, if they give the two sources different phases across the inputs. The
# outside source needs a pad too: nothing here can turn it down. To calibrate or log drift, a 4-way
# splitter after TX1's pad is enough.
format: 1
backend: pluto
inputs: 4

# Where the antennas are. Without this, they are a line at half a wavelength.
# array:
#   shape: line            # or planar, or circle
#   spacing_m: 62 mm

radio:
  uri:                     # FILL IN: ip:192.168.2.1 over USB as shipped; `iio_info -s` lists radios
  lo_hz: 2 GHz             # the PE44820 is specified from 1.7 to 2.2 GHz
  transmitters: 1

  # RX takes +2.5 dBm at most. TX can exceed that while the chip calibrates itself, whatever its
  # gain, so software cannot protect RX: a cabled bench needs a real pad on each transmitter.
  pad_db:                  # FILL IN: the pads that are fitted, at least 10; 30 is usual
  # over_the_air: true     # instead, if no cable joins TX to RX and you may radiate at lo_hz
  tx_gain_limit_db: -10    # levels are trimmed upward from -89.75 dB, and never above this

shifters:
  port:                    # FILL IN: such as /dev/ttyACM0; `python -m serial.tools.list_ports -v`
  # serial_number: "..."   # instead: its USB serial number, which outlasts a replug
  controller: hil-sdr      # the sketch that `hil init` writes; or firmata, numato, text
  chip: pe44820
  addresses: [0, 1, 2, 3]  # how each chip's A3..A0 pins are strapped
  settle_s: 0.3 ms
