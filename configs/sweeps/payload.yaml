# The largest payload that each port scheme carries with a validated joint error under 1%.
format: 1
experiment: binary-ports
set:
  frames: 2000
grid:
  - {controllers: time-division, payload_bits: 70..80}
  - {controllers: "fixed-port, scan", payload_bits: 72..82}
  - {controllers: structured, payload_bits: 88..98}
  - {controllers: causal, payload_bits: 149..159}
  - {controllers: known, payload_bits: 153..163}
select:
  screen_error: 0.0075
  candidates: 3
  validation_frames: 5000
  target_error: 0.01
