# How often should the moving array train? The period of most goodput, checked on new frames.
format: 1
experiment: dynamic-array
set:
  frames: 384
  controllers: [predictive-sinr, predictive-matched]
grid:
  schedule.period: [64, 128, 256]
select:
  validation_frames: 2048
