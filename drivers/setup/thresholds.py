"""The thresholds that several measurements share."""

#: Noise alone passes this many standard errors less than once in a million tries.
SURE_SIGMAS = 5.0
#: Levels are measured no weaker than this. The attenuator is accurate enough for the rest.
MEASURABLE_DB = 10.0
#: The slowest settling that can be told from a fault. A relay takes 20 ms.
SETTLED_S = 0.12
#: A radio with its default four buffers shows a change this many captures late.
STALE_CAPTURES = 3
#: The most that a transmitter is raised between two looks at the receiver.
LARGEST_STEP_DB = 10.0
#: A level that misses its target by less than this changes no result visibly.
LEVEL_TOLERANCE_DB = 1.0
#: A bench that spoils this many captures of one read, bursts apart, is at fault.
PATIENCE = 24
#: The same for bursts. With Wi-Fi on a fifth of the time, nine in ten long captures hold one,
#: and even so this many never come in a row.
PATIENCE_WITH_BURSTS = 300
#: Leakage this far over a path means that the path is not there.
MOST_LEAKAGE_OVER_PATH_DB = 10.0
