# A scene that stands still: train once, then hold one weight for the frame.
# From "Linear Observation-Channel Design" in X. Meng's paper.
format: 1
kind: array
frames: 4096
seed: 0
controllers: [fixed, matched, matched-joint, nulling, sinr, robust, sinr-3bit, known]

scene:
  snr_db: 10
  inr_db: 30
  # responses: responses.csv    # measured responses in place of steering vectors

schedule:
  slots: 256
  initial_pilots: 32            # codewords of 7 slots fill the rest
  pilot_order: grouped

# Limits per receiver and frame.
# budget:
#   reads: 256
#   switches: 8
