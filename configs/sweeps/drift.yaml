# The tracking controllers from a still scene to twice the nominal drift.
format: 1
experiment: dynamic-array
set:
  frames: 512
  controllers: [frozen, periodic, predictive-sinr, predictive-matched, known]
grid:
  scene.drift: 0..2 step 0.5
