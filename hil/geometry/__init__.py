"""Where the antennas are, and what a wave from a direction does at them."""
