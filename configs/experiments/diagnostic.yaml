# One bit is sent in every slot, and one of two data ports shows it while the other shows noise.
# A diagnosis tells which, at the price of a slot.
# From "Finite-Horizon Observation Policies" in X. Meng's paper.
format: 1
kind: finite
model: diagnostic
frames: 4096
seed: 0
# policies: [fixed, myopic, open-loop, causal]    # all eight, if left out

crossover: 0.1                  # the chance that a bit is read flipped
slots: 5

# Limits that hold on every path.
diagnoses: 1
# switches: 1
