# The moving scene of dynamic-array with almost no training: 16 pilots, then 144 codewords.
# These controllers learn the responses from the codewords that they decode.
format: 1
kind: array
frames: 2048
seed: 0
controllers: [bayes, bayes-sparse]

# Each range is a half-width. Each drift is the change over one frame.
scene:
  snr_db: 10
  inr_db: 30
  drift: 1                      # scales the three drift ranges
  direction_drift: 0.2          # in sine of the angle
  phase_drift_rad: 0.4
  gain_drift_db: 0
  gain_spread: 0.1              # each input's fixed errors
  phase_spread_rad: 0.25

schedule:
  slots: 1024
  initial_pilots: 16
  pilot_order: interleaved

# Limits per receiver and frame. From 6 switches up, bayes-sparse keeps to any budget.
# budget:
#   switches: 16
