# A finite model: `hil plan examples/blocked_antenna.yaml`, or `hil run` with the same file.
# One bit is sent in every slot. Something blocks one of two antennas, and now and then it moves.
format: 1
kind: finite
frames: 20000

states: [zero-left, zero-right, one-left, one-right]    # the bit, and which antenna is clear
message: [0, 0, 1, 1]
prior: [1/4, 1/4, 1/4, 1/4]
records: [low, none, high]

kernels:                        # a row for each state, a column for each record
  left:
    - [0.7, 0.2, 0.1]
    - [0.2, 0.6, 0.2]
    - [0.1, 0.2, 0.7]
    - [0.2, 0.6, 0.2]
  right:
    - [0.2, 0.6, 0.2]
    - [0.7, 0.2, 0.1]
    - [0.2, 0.6, 0.2]
    - [0.1, 0.2, 0.7]
  probe:                        # finds the clear antenna, and says nothing of the bit
    - [0.98, 0, 0.02]
    - [0.02, 0, 0.98]
    - [0.98, 0, 0.02]
    - [0.02, 0, 0.98]
costs:
  probe: 1

transitions:                    # from a row's state to a column's, after each slot
  - [0.95, 0.05, 0, 0]
  - [0.05, 0.95, 0, 0]
  - [0, 0, 0.95, 0.05]
  - [0, 0, 0.05, 0.95]

reads: 5
diagnoses: 1
switches: 2
