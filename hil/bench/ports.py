"""One carrier's amplitude and phase at each port of a switch, from dwells within one capture.

A source outside keeps no phase between captures, and has a frequency of its own. So every other
dwell goes back to port 0, and each port's phase is taken against the two on either side of it.
"""

import numpy as np
from scipy import fft

from hil.errors import BenchError
from hil.shapes import Complex, Ints, Mask, squared

from .scan import Scan

_LEAST_ROUNDS = 8
# A small switch makes more rounds, up to about this many dwells.
_DWELLS = 120
_FINER_BINS = 8
# A carrier at the noise's own level has half a dwell's power, and a modulated signal far less.
_LEAST_CARRIER_SHARE = 0.35
# The two references around a port must agree this well, or the carrier has jumped between them.
_STEADY_RAD = np.radians(20)
_LEAST_VISITS = 3
_OUTLIER_MEDIANS = 4


def visiting_order(inputs: int) -> Ints:
    """0, 0, 1, 0, 2, ... The two 0s in a row show how far the carrier turns in one dwell."""
    one_round = [0, *(port for other in range(1, inputs) for port in (0, other))]
    return np.array(one_round * max(_DWELLS // len(one_round), _LEAST_ROUNDS) + [0])


def port_gains(scan: Scan, ports: Ints) -> Complex:
    """(L,): the strongest carrier at each port, with port 0 at phase 0."""
    gains = _carrier_in_each(scan)
    joined = _follow_at_once(scan)
    repeats = np.flatnonzero(joined & (ports[1:] == ports[:-1]))
    step = np.exp(1j * np.angle(np.vdot(gains[repeats], gains[repeats + 1])))
    visits = 1 + np.flatnonzero(joined[:-1] & joined[1:] & (ports[1:-1] != 0))
    before = gains[visits - 1] * step
    after = gains[visits + 1] / step
    steady = np.abs(np.angle(after / before)) < _STEADY_RAD
    share = squared(gains[ports == 0]) / squared(scan.samples[ports == 0]).mean(axis=1)
    if np.median(share) < _LEAST_CARRIER_SHARE or 2 * steady.sum() < len(visits):
        raise BenchError(
            "input 0 hears no steady carrier, and a switch hears its antennas one after another, "
            "so it cannot compare their phases",
            remedy="use a source without modulation that is stronger than the band's other "
            "users, and check that input's antenna",
        )
    references = (before + after)[steady] / 2
    relative = gains[visits[steady]] * np.exp(-1j * np.angle(references))
    seen = [relative[ports[visits[steady]] == port] for port in range(1, ports.max() + 1)]
    if min(len(repeats), *map(len, seen)) < _LEAST_VISITS:
        raise BenchError(
            "too few dwells came through whole to compare the antennas",
            remedy="look for interference and a poor USB link, and try again",
        )
    return np.array([_typical(each) for each in (np.abs(references) + 0j, *seen)])


def _follow_at_once(scan: Scan) -> Mask:
    """(N - 1,): whether the next row is the very next dwell. The driver may put its own between."""
    together = scan.stretches[1:] == scan.stretches[:-1]
    apart = np.diff(scan.starts)
    dwell = apart[together].min(initial=apart.max())
    return np.asarray(together & (apart < 1.5 * dwell))


def _carrier_in_each(scan: Scan) -> Complex:
    """(N,): its gain in each dwell, with its own frequency taken out along the capture."""
    count = scan.samples.shape[1]
    # The median outvotes a stronger signal that is there for only part of the time.
    spectrum = np.median(squared(fft.fft(scan.samples, _FINER_BINS * count)), axis=0)
    cycles = fft.fftfreq(len(spectrum))[spectrum.argmax()]
    gains = scan.samples @ np.exp(-2j * np.pi * cycles * np.arange(count)) / count
    return np.asarray(gains * np.exp(-2j * np.pi * cycles * scan.starts))


def _typical(gains: Complex) -> complex:
    """Their mean, without those that a burst or a slip has moved."""
    misses = np.abs(gains - (np.median(gains.real) + 1j * np.median(gains.imag)))
    return complex(gains[misses <= _OUTLIER_MEDIANS * np.median(misses)].mean())
