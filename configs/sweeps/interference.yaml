# The static array against the interferer's strength.
format: 1
experiment: static-array
set:
  frames: 1024
  controllers: [matched, matched-joint, sinr, sinr-3bit, known]
grid:
  scene.inr_db: 0..40 step 5
