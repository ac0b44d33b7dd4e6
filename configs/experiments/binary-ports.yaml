# Two ports: one is clean, the other carries the sum of both users, and nobody is told which.
# From "Coding Performance on the Binary Erasure Model" in X. Meng's paper.
format: 1
kind: ports
frames: 5000
seed: 0
controllers: [time-division, fixed-port, scan, structured, causal, known]

code: random
code_seed: 0                    # fixes the code matrices, which the run file records

# Per user. These keep the joint error under 1%; one number sets them all.
payload_bits:
  time-division: 74
  fixed-port: 77
  scan: 77
  structured: 93
  causal: 154
  known: 158

scene:
  retention: 0.9                # the chance that a read is not erased

schedule:
  slots: 192
  initial_pilots: 3             # time-division and known send none

budget:
  switches: 1
