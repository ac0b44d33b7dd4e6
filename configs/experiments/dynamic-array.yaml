# Both users move, and each input's phase drifts. Pilots come round every period.
# From "Finite-Blocklength Performance of Time-Varying Observation Channels" in X. Meng's paper.
format: 1
kind: array
frames: 2048
seed: 0
controllers:
  - frozen
  - periodic
  - predictive-sinr
  - predictive-nulling
  - predictive-matched
  - predictive-robust
  - known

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
  initial_pilots: 128
  pilot_order: interleaved
  period: 64                    # each opens with 4 pilots per input

# Limits per receiver and frame. From 365 switches up, predictive-robust keeps to any budget.
# budget:
#   reads: 1024
#   switches: 435
