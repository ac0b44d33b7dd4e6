# The payload that `hil plan pilots` gives for a joint error of 1%, and enough frames to show it.
# Neither the payload nor the matrices were chosen from any run, so any seed is a fair test.
format: 1
kind: ports
frames: 500000
seed: 0
controllers: [causal]

code: random
code_seed: 0
payload_bits: 156

scene:
  retention: 0.9

schedule:
  slots: 192
  initial_pilots: 3

budget:
  switches: 1
