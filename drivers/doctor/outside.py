"""The checks under a tone from outside. It shares no clock with us, so only its size is read."""

import math

import numpy as np

from hil.errors import BenchError
from hil.interface.states import shifters_of
from hil.shapes import Array, Real

from ..sampling import Flaw, Sampler
from ..setup.listening import Heard, probes_of
from ..setup.settling import SettlingTest
from ..setup.tone import Tone, strongest_tone
from .elements import judge_shares, listed, relative_db
from .findings import Result

_SAMPLES = 4096
_REPEATS = 3
_WATCHED_CAPTURES = 24
_WATCH_PAUSE_S = 0.02
# Over the noise of the whole band. Any less, and a calibration's phases are poor.
_LEAST_LEVEL_DB = 10.0
# Further out, in cycles a sample, a radio's own filters change the level as the tone wanders.
_FLAT_CYCLES = 0.4
# A level that scatters by more than this turns a calibration's phases by several degrees.
_MOST_SCATTER_DB = 0.5
# A tone's size is good to this share in one capture.
_SIZE_SIGMA_SHARE = 0.02


class OutsideTone:
    """On a radio that is silent, and whose RX gain has been set."""

    def __init__(self, sampler: Sampler) -> None:
        self._sampler = sampler
        self._probes = probes_of(sampler.selector.states)
        self._loudest: Array = self._probes[0]

    def strength(self) -> float:
        """The tone's amplitude, after a change of the hardware."""
        self._sampler.disturb()
        return self._size(self._loudest)

    def source(self) -> Result:
        self._loudest = max(self._probes, key=self._size)
        tones = []
        for _ in range(_WATCHED_CAPTURES):
            tones.append(self._tone(self._loudest))
            self._sampler.clock.sleep(_WATCH_PAUSE_S)
        heard = [tone for tone in tones if tone]
        if len(heard) < len(tones) / 2:
            raise BenchError(
                "no steady tone from outside is heard",
                remedy="switch it on, aim it at the array, and put it in the band, beside the "
                "carrier and not exactly on it",
            )
        rate_hz = self._sampler.receiver.settings.sample_rate_hz
        cycles = np.array([tone.cycles for tone in heard])
        level_db = float(np.median([tone.level_db for tone in heard]))
        powers_db = 10 * np.log10([tone.power for tone in heard])
        scatter_db = float(np.subtract(*np.quantile(powers_db, [0.84, 0.16])) / 2)
        offset_hz = float(np.median(cycles)) * rate_hz
        wander_hz = float(np.ptp(cycles)) * rate_hz
        remedy = None
        if level_db < _LEAST_LEVEL_DB:
            remedy = f"a calibration needs {_LEAST_LEVEL_DB:g} dB: bring the source nearer"
        elif np.abs(cycles).max() > _FLAT_CYCLES:
            remedy = "it is at the edge of the band: retune, or raise radio.sample_rate_hz"
        elif scatter_db > _MOST_SCATTER_DB:
            remedy = "its level is not steady: fix it in place, and keep the room still"
        return Result(
            f"a tone at {offset_hz / 1e3:+.0f} kHz, {level_db:.0f} dB over the noise; it wanders "
            f"by {wander_hz / 1e3:.0f} kHz and {scatter_db:.2f} dB",
            {
                "offset_hz": offset_hz,
                "level_db": level_db,
                "wander_hz": wander_hz,
                "scatter_db": scatter_db,
            },
            remedy,
        )

    def settling(self) -> Result:
        def listen(state: Array) -> Heard | None:
            take = self._sampler.take(state, _SAMPLES)
            if take.flaw is not Flaw.NONE:
                return None
            tone = strongest_tone(take.samples)
            size = math.sqrt(tone.power) if tone else 0.0
            return Heard(size, _SIZE_SIGMA_SHARE * size, take.timing)

        states = (min(self._probes, key=self._size), self._loudest)
        found = SettlingTest(self._sampler, listen, states, phase_holds=False, motion=0).run()
        return Result(
            f"within {found.settled_s * 1e3:.1f} ms",
            {"settled_s": found.settled_s, "read_s": found.read_s},
            found.remedy if found.early else None,
        )

    def shifters(self) -> Result:
        """Each input is turned in quarters against the rest, and beats with their sum."""
        phases = shifters_of(self._sampler.selector.states)
        quarters = 1j ** np.arange(4)
        weight = self._loudest.copy()
        shares = np.zeros(phases.inputs)
        for index in [*range(phases.inputs)] * 2:  # The first round brings the rest into phase.
            weights = np.tile(weight, (len(quarters), 1))
            weights[:, index] *= quarters
            powers: Real = np.array([self._size(each) for each in phases.realise(weights)]) ** 2
            beat = powers @ quarters / len(quarters)
            # The mean power is a² + b² and the beat is ab, of which the smaller is the input's.
            mean = powers.mean()
            shares[index] = math.sqrt((mean - math.sqrt(max(mean**2 - 4 * abs(beat) ** 2, 0))) / 2)
            weight[index] *= np.exp(1j * np.angle(beat))
        return judge_shares(shares)

    def ports(self) -> Result:
        levels_db = relative_db([self._size(port) for port in self._probes])
        told = f"they hear the tone at {listed(levels_db)} dB"
        return Result(told, {"port_levels_db": levels_db})

    def _size(self, state: Array) -> float:
        tones = [self._tone(state) for _ in range(_REPEATS)]
        return math.sqrt(np.median([tone.power if tone else 0.0 for tone in tones]))

    def _tone(self, state: Array) -> Tone | None:
        take = self._sampler.insist(state, _SAMPLES)[-1]
        return strongest_tone(take.samples) if take.flaw in (Flaw.NONE, Flaw.CLIPPED) else None
