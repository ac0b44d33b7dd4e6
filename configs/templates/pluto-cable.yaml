# A Pluto as shipped, one cable and one attenuator. The host computes what an array or a switch
# would put out, and sends that through the real DAC, mixers and ADC. It tests the radio and your
# controller, and proves nothing about shifters or antennas. Fill in the two empty values, then:
#   hil doctor --bench benches/pluto-cable.yaml
#   hil run static-array --bench benches/pluto-cable.yaml --set frames=20
#
#   TX -> pad -> cable -> RX
format: 1
backend: pluto
computed_array: true
inputs: 4
# phase_bits: 6            # compute shifters of this many bits, in place of ideal weights

radio:
  uri:                     # FILL IN: ip:192.168.2.1 over USB as shipped; `iio_info -s` lists radios
  lo_hz: 2 GHz
  transmitters: 1

  # RX takes +2.5 dBm at most. TX can exceed that while the chip calibrates itself, whatever its
  # gain, so software cannot protect RX: never fit the cable without a pad.
  pad_db:                  # FILL IN: the pad that is fitted, at least 10; 30 is usual
  tx_gain_limit_db: -10    # the sum of all users is never sent above this
