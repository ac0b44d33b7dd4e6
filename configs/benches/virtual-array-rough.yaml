# virtual-array with imperfect hardware, which is the same at every start. Measure it with
#   hil calibrate run --bench virtual-array-rough --out rough.json
format: 1
backend: virtual
label: virtual-array-rough
inputs: 4
# calibration: rough.json
# relock:
#   null_db: 35

radio:
  lo_hz: 2 GHz
  pad_db: 30
  tx_gain_limit_db: -10

shifters:
  chip: pe44820

# What the instruments are really like. The drivers have to find this out.
virtual:
  path_loss_db: 45
  fractional_delay: 0.5
  elements:                # each figure is an RMS
    phase_error_deg: 5     # of each state
    gain_error_db: 1
    cable_phase_deg: 30    # of each input
    cable_gain_db: 0.5
    warm_up_deg: 4         # each input's drift, from cold to warm
    warm_up_db: 0.1
    warm_up_s: 10 min      # its time constant
