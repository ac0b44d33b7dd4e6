"""The page's live figures, all from one capture under the held state."""

import time
from collections import deque
from datetime import UTC, datetime

import numpy as np

from hil.bench.bench import OpenBench
from hil.shapes import power

from . import scope
from .hub import Message
from .link import LEAST_SINR_DB, SAMPLES, Link, judge
from .saving import Capture
from .sending import Sending

_HISTORY = 151
# QPSK with this error vector, 7.4 dB under its symbols, has about 1% of its bits wrong.
_POOR_EVM_PERCENT = 43
# With this one, 15 dB under them, it has about one bit in 10⁸ wrong.
_GOOD_EVM_PERCENT = 18


class Listener:
    def __init__(self, bench: OpenBench) -> None:
        self._bench = bench
        #: The power and the SINR in dB. The SINR is NaN where there was none.
        self._history: deque[tuple[float, float]] = deque(maxlen=_HISTORY)
        self._count = 0
        self.capture: Capture | None = None
        self.taken_s: float | None = None
        self.picture: Message = {}
        self.curves: dict[str, scope.Curve] = {}

    def listen(self, sending: Sending) -> None:
        bench = self._bench
        samples = bench.capture(SAMPLES)
        self.taken_s = time.monotonic()
        self.capture = Capture(samples, bench.state, datetime.now(UTC), self._on_air(sending))
        self._count += 1
        own = bench.transmitting.get(1)
        link = judge(samples, sending.signal, own.offset_cycles if own else 0)
        power_db = float(10 * np.log10(power(samples) / SAMPLES + 1e-12))
        is_heard = own is not None and link.sinr_db >= LEAST_SINR_DB
        self._history.append((power_db, link.sinr_db if is_heard else np.nan))
        self.picture = {
            "capture": self._count,
            "power_db": power_db,
            "sinr_db": link.sinr_db if is_heard else None,
            "evm_percent": link.evm_percent if is_heard else None,
            "link": _grade(link) if own else "off",
        }
        ago = np.arange(1 - len(self._history), 1)
        powers_db, sinrs_db = np.array(self._history).T
        known = np.isfinite(sinrs_db)
        self.curves = {
            "spectrum": scope.spectrum(samples),
            "history": scope.curve(ago, powers_db),
            "sinr": scope.curve(ago[known], sinrs_db[known]),
            **scope.constellation(link.symbols, link.wrong if own else None),
        }

    def _on_air(self, sending: Sending) -> str:
        names = " and ".join(f"TX{number}" for number in sorted(self._bench.transmitting))
        if not names:
            return "The bench sent nothing."
        return f"{names} sent {sending.signal}, set to {sending.level_db:g} dB over the noise."


def _grade(link: Link) -> str:
    if link.sinr_db < LEAST_SINR_DB:
        return "lost"
    if link.evm_percent > _POOR_EVM_PERCENT:
        return "poor"
    return "fair" if link.evm_percent > _GOOD_EVM_PERCENT else "good"
