# The simulated array.
format: 1
backend: sim
inputs: 4
# phase_bits: 8    # phase-only weights; without this key, amplitude and phase are continuous
# one_hot: true    # a switch with an antenna per port
