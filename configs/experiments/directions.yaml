# One bit under an interferer, where each read picks a direction in the plane and gets only a sign.
# From "Numerical Optimization of Continuous Observation Directions" in X. Meng's paper.
format: 1
kind: finite
model: directions
frames: 4096
seed: 0
# policies: [fixed, myopic, open-loop, causal]    # all eight, if left out

grid: 512                       # directions, evenly spaced over half a turn
sigma: 1                        # the noise on each component
reads: 3
# switches: 1
