# Several interferers that send no pilots must be counted and nulled through one sampling chain.
# On a bench they are whatever comes from outside, so one transmitter is enough.
format: 1
kind: blind
frames: 128
seed: 0
controllers: [blind-many, blind, known]

scene:
  snr_db: 10
  interferers:                  # each may also have an angle_deg, a waveform and a duty
    - {inr_db: 30}
    - {inr_db: 30}

schedule:
  slots: 1280
  probes: 128                   # two nulls take about twice the probes of one
  probe_slots: 4
