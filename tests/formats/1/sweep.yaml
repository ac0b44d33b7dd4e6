format: 1
experiment: experiment.yaml
set: {keep_reads: false, controllers: robust}
grid:
  scene.snr_db: [0, 20]
select: {validation_frames: 2}
