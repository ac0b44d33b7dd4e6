# The binary port channel without erasures: the codes that approach sum rates of 1, 4/3 and 2.
# From "Observation-Policy Capacity of a Binary Interference Channel" in X. Meng's paper.
format: 1
kind: ports
frames: 1000
seed: 0
controllers: [time-division, structured, causal]

code: zero-error

# Each code carries all that it can: 96, 127 and 191 bits. This leaves the single-user
# extensions off the three-phase code:
# payload_bits: {structured: 126}

scene:
  retention: 1

schedule:
  slots: 192                    # at 4, structured is the three-slot code after its pilot
  initial_pilots: 1

budget:
  switches: 1
