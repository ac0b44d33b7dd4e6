# Three payloads against the chance that a read is not erased.
format: 1
experiment: binary-ports
set:
  frames: 1600
  controllers: [fixed-port, structured, causal]
grid:
  payload_bits: [64, 93, 120]
  scene.retention: 0.5..1 step 0.05
