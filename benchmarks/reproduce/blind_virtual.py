"""`blind` through the real drivers with one transmitter, against the simulator at 8 bits."""

from blind_on_a_bench import compare

compare("blind-array", "blind", frames=200)
