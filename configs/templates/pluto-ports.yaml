# A real bench with an RF switch, for experiments that choose a port.
# Fill in the three empty values, then:
#   hil doctor --bench benches/pluto-ports.yaml
#   hil run binary-ports --bench benches/pluto-ports.yaml --set frames=20
#
#   TX1 -> pad -> splitter -+--------------> RF1 (port 0) -+
#                           +-> combiner --> RF3 (port 2) -+-> switch -> RX1
#   TX2 -> pad -> splitter -+--------------> RF2 (port 1) -+
#
# It needs a Pluto of Rev C or later with its second transmitter enabled.
format: 1
backend: pluto
inputs: 3

radio:
  uri:                     # FILL IN: ip:192.168.2.1 over USB as shipped; `iio_info -s` lists radios
  lo_hz: 2 GHz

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
  wiring: ports
  rf_ports: [1, 2, 3]      # the chip's ports that carry TX1, TX2 and their sum
  settle_s: 0.3 ms
