# A sound bench stands in an ordinary room, with echoes, people and Wi-Fi.
# `--set virtual.seed=7` draws another room, with other shifters and cables. The sizes are
# estimates, and none was measured on hardware.
format: 1
backend: virtual
label: virtual-room
inputs: 4

radio:
  lo_hz: 2.45 GHz
  over_the_air: true
  tx_gain_limit_db: -10

shifters:
  chip: pe44820

# What the instruments are really like. The drivers have to find this out.
virtual:
  seed: 0
  path_loss_db: 45
  centre_hz: 2.45 GHz      # on another carrier, the delays turn each gain
  delays:
    path_ns: 12            # after the leakage
    cables_rms_ns: 0.5
  room:
    echo_db: 10            # under the direct path
    delay_spread_ns: 15    # RMS
    people_db: 30          # under the direct path
    people_hz: 3
    wifi_duty: 0.05
    wifi_dbm: -65          # in 20 MHz, at each input
    wifi_burst_s: 0.4 ms
  analog:
    tx_image_db: 50
    rx_image_db: 50
    amplifier_noise_db: 0  # as much again as the receiver's own
    spur_dbm: -127
    warm_up_db: 0.3
    warm_up_deg: 15
    warm_up_s: 10 min
  habits:
    leakage_db: [70, 85]   # TX1 and TX2 to RX1, inside the radio
  elements:                # each figure is an RMS
    bit_phase_error_deg: 1.5
    bit_gain_error_db: 0.15
    cable_phase_deg: 10
    cable_gain_db: 0.3
