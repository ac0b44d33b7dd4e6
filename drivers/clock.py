"""Time, as the drivers' measurements read it and wait for it. A test may give them another.

How long a link is waited for is no measurement, and goes by the real clock.
"""

import time


class Clock:
    def now_s(self) -> float:
        return time.perf_counter()

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0))
