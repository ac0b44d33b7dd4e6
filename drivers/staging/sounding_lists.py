"""A sounding's reads through lists.

A tone takes the frame's place, in the middle of its band. A capture starts anywhere in that tone,
so each dwell's phase is taken against the loud state of the markers around it. Reads of the frame
itself then check the result, and tie it to their own phase.
"""

import math

import numpy as np

from hil.interface.abilities import Dwell, Scanned
from hil.interface.backend import Fault
from hil.shapes import Array, Complex, Mask, power

from ..frames.lockstep import LockStep
from ..frames.reader import Reader
from ..frames.waveform import SAMPLES_PER_SLOT, SLOT_AMPLITUDE
from ..scans.scanner import Obstacle, Scanner, Stretch

#: Proving a list takes nearly this many single reads.
LEAST_STATES = 64

# The tone has twice the slots' amplitude, which is 3 dB under the sync word's. So a quarter of a
# slot's samples give the same record.
_LOUDER = 2
_SAMPLES_PER_RECORD = SAMPLES_PER_SLOT // _LOUDER**2
_CHECK_STATES = 10
_SIGMAS = 5
# A slip of one sample turns the tone by 45°.
_STILL_RAD = math.radians(3)
# A gain may differ by this share from what single reads gave. A step of the radio's is 1 dB.
_STEADY_SHARE = 0.1
# Images and phase noise leave up to this share of the tone's power beside it.
_DISTORTION = 1e-3
# Bursts leave at least this share of dwells alone.
_QUIET_QUANTILE = 0.25
# Of the path's level: what the tone and the frame may differ by, in a room that stands still.
_AGREE_SHARE = 0.005
_MEDIAN_MISSES = 2.5


def scan_sounding(link: LockStep, scanner: Scanner, states: Array, slots: int) -> Scanned:
    """Records of the frame's first `slots` slots under each state, where a list gave them."""
    capturer = link.capturer
    reader = capturer.reader
    checked = np.linspace(0, len(states) - 1, _CHECK_STATES).astype(int)
    earlier = _gains_alone(link, states[checked])
    tone = np.exp(2j * np.pi * np.arange(reader.waveform.samples) / SAMPLES_PER_SLOT)
    heard = _Heard(link, len(states), slots)
    capturer.send(np.outer([_LOUDER * SLOT_AMPLITUDE, 0], tone))
    scanner.forget()
    obstacle = scanner.scan(states, slots * _SAMPLES_PER_RECORD, heard.keep)
    capturer.send(reader.buffer)
    spent = capturer.sampler.take_spent()
    dwells: list[Dwell | None] = [None] * len(states)
    if obstacle:
        return Scanned(dwells, obstacle.value, obstacle.notice)

    compared = heard.stretches[checked] > 0
    listed = heard.records[checked[compared]].mean(axis=1)
    later = _gains_alone(link, states[checked[compared]])
    if 2 * len(listed) < _CHECK_STATES or not _agree(
        listed, earlier[compared], later, reader, slots
    ):
        return Scanned(dwells, Obstacle.DISAGREES.value, Obstacle.DISAGREES.notice)
    records = heard.records * _turn_onto(later, listed) * reader.symbols[0, :slots]
    found = np.flatnonzero(heard.stretches).tolist()
    overhead = spent.samples // len(found) - slots * _SAMPLES_PER_RECORD
    for index in found:
        stretch = int(heard.stretches[index])
        dwells[index] = Dwell(records[None, index], Fault.NONE, 0, overhead, stretch=stretch)
    return Scanned(dwells)


class _Heard:
    """Records (states, slots) of the tone, in noise amplitudes."""

    def __init__(self, link: LockStep, states: int, slots: int) -> None:
        reader = link.capturer.reader
        self._cycles = 1 / SAMPLES_PER_SLOT + reader.waveform.alignment.offset
        self._scale = math.sqrt(_SAMPLES_PER_RECORD) / reader.noise_amplitude
        self.records = np.zeros((states, slots), dtype=np.complex128)
        #: 0 for a state that has not been heard.
        self.stretches = np.zeros(states, dtype=np.int64)

    def keep(self, stretch: Stretch) -> Mask:
        placed = stretch.placed
        count = len(stretch.starts)
        starts = np.r_[stretch.starts, placed.before, placed.after]
        mixed = stretch.dwells(starts) * self._turned_back(np.arange(stretch.count))
        mixed *= self._turned_back(starts)[:, None]
        gains = mixed.mean(axis=1)
        left = power(mixed - gains[:, None]) / stretch.count
        noise = np.quantile(left, _QUIET_QUANTILE)
        most_noise = noise * (1 + (_SIGMAS + 1) / math.sqrt(stretch.count))
        clean = left <= most_noise + _DISTORTION * np.abs(gains) ** 2

        before = clean & np.isin(starts, placed.before)
        after = clean & np.isin(starts, placed.after)
        if not (before.any() and after.any()) or abs(stretch.loudness - 1) > _STEADY_SHARE:
            return np.zeros(count, dtype=bool)
        first = gains[before].mean()
        turned_rad = np.angle(gains[after].mean() / first)
        if abs(turned_rad) > _STILL_RAD + _SIGMAS * math.sqrt(noise / stretch.count) / abs(first):
            return np.zeros(count, dtype=bool)
        ends = [starts[before].mean(), starts[after].mean()]
        phases_rad = np.angle(first) + np.interp(stretch.starts, ends, [0, turned_rad])
        records = mixed[:count].reshape(count, -1, _SAMPLES_PER_RECORD).mean(axis=2)
        records *= self._scale * np.exp(-1j * phases_rad)[:, None]
        sound: Mask = clean[:count]
        self.records[stretch.wanted[sound]] = records[sound]
        self.stretches[stretch.wanted[sound]] = stretch.number
        return sound

    def _turned_back(self, samples: Array) -> Complex:
        return np.asarray(np.exp(-2j * np.pi * self._cycles * samples))


def _gains_alone(link: LockStep, states: Array) -> Complex:
    return np.array([capture.gains[0] for capture in link.together(states)], dtype=np.complex128)


def _turn_onto(target: Complex, gains: Complex) -> complex:
    return complex(np.exp(1j * np.angle(np.vdot(gains, target))))


def _agree(listed: Complex, earlier: Complex, later: Complex, reader: Reader, slots: int) -> bool:
    """Whether the lists' gains miss single reads by little more than those miss each other."""
    moved = np.median(np.abs(earlier * _turn_onto(later, earlier) - later))
    typical = moved + math.sqrt(2 / slots) + _AGREE_SHARE * reader.level
    misses = np.abs(listed * _turn_onto(later, listed) - later)
    return bool(np.median(misses) <= _MEDIAN_MISSES * typical and misses.max() <= _SIGMAS * typical)
