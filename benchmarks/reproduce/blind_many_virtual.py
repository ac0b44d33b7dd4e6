"""`blind-many` through the real drivers with one transmitter, against the simulator at 8 bits."""

from blind_on_a_bench import compare

compare("crowded-array", "blind-many", frames=60)
