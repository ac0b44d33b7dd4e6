format: 1
kind: array
frames: 3
seed: 7
controllers: [matched, robust]
keep_reads: true
scene: {snr_db: 12, inr_db: 25}
schedule: {slots: 64, initial_pilots: 16, pilot_order: grouped}
budget: {switches: 8}
expect:
  robust: {max_switches: 8}
