"""A radio as an open bench. There is no frame: a read is a raw capture of any length.

Each transmitter's first use goes through the same set-up as a run, so its level is that of its path
alone, and a bench that a run would refuse is not trusted here either.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import reduce
from operator import or_
from typing import Any

import numpy as np

from hil.errors import BenchError, InputError
from hil.interface.abilities import Scanned
from hil.interface.backend import Fault, PhaseLostError, Reading
from hil.interface.console import (
    HIGHEST_PEAK_DB,
    LEAST_CAPTURE,
    Emission,
    OnAir,
    common_period,
    tone,
)
from hil.shapes import Array, Complex, power

from .frames import notices
from .frames.capturer import Capturer
from .frames.order import SetUp
from .frames.paths import NoPathError
from .frames.plan import Phase, Plan, Prepared
from .frames.waveform import SHORT_SYNC_SAMPLES, SYNC_LEVEL, Waveform
from .radios.base import Radio, can_transmit, insist_on_silence, verified
from .sampling import Flaw, Sampler
from .scans.by_hand import HandScans
from .session import add_evidence, through_reconnections
from .settings import RadioBenchSettings
from .setup.background import Ear
from .setup.bursts import has_burst
from .setup.discards import decide_discards
from .setup.level import shortfall
from .setup.listening import Heard, probes_of
from .setup.noise import FULL_SCALE_SHARE, NoiseFloor, Surroundings, measure_noise_floor
from .setup.settling import SettlingTest

# With the short sync word, these make captures of 4096 samples.
_SOUNDING_SLOTS = 352
# A path is measured at the level that is asked for, within these bounds.
_SOUNDING_DB = (20.0, 30.0)
# Room for two transmitters at their highest peaks, unless the noise would then be under this many
# steps of a coarse ADC.
_STRONGEST = 2 * 10 ** (HIGHEST_PEAK_DB / 20)
_LEAST_NOISE_STEPS = 1.5
# The power of a source outside is good to this share in the shortest capture.
_SOURCE_SIGMA_SHARE = 0.05
# Two uploads are alike if their powers are within this share of each other, plus the noise's.
_UPLOADS_WITHIN = 0.03
_UPLOAD_NOISE = 0.2
_MOST_UPLOADS = 10
_UNEVEN_UPLOADS = (
    "No two uploads of this signal gave the same power, so its level is uncertain. The radio may "
    "cut its buffer short, or something else on the air is unsteady."
)


class _Tuning(Enum):
    #: It has been connected again, and holds nothing that was set.
    LOST = auto()
    #: It receives. Its transmitters are off, and need tuning to send.
    LISTENING = auto()
    AWAKE = auto()


@dataclass(frozen=True)
class _Path:
    #: The level over the noise that a tone of amplitude 1 would reach at a TX gain of 0 dB.
    level_at_0_db: float
    offset_cycles: float
    loudest: Array


@dataclass(frozen=True)
class _Sending:
    emission: Emission
    gain_db: float


class ManualConsole:
    """A `Console`. While nothing is sent, the radio is as silent as it is between runs."""

    def __init__(self, sampler: Sampler, bench: RadioBenchSettings) -> None:
        self._sampler = sampler
        self._bench = bench
        self._waveform = Waveform(_SOUNDING_SLOTS, SHORT_SYNC_SAMPLES)
        self._probes = probes_of(sampler.selector.states)
        self._scans = HandScans(sampler)
        self._tuning = _Tuning.LOST
        self._floor: NoiseFloor
        self._paths: dict[int, _Path] = {}
        self._sending: dict[int, _Sending] = {}
        self.measurements: dict[str, Any] = {}
        self.notices: list[str] = []

    def start(self) -> None:
        """Set the RX gain and measure the noise."""
        self._floor = through_reconnections(self._sampler, self._bench, self._listen)
        self._sampler.take_spent()
        source_db = self._floor.wide_source_db
        self.measurements = {
            "rx_gain_db": self._floor.rx_gain_db,
            "noise_adc_steps": self._floor.wide_amplitude,
            "outside_db": source_db,
            "takes_lists": self._scans.offered,
        }
        if source_db is not None:
            self.notices.append(
                f"A source outside the radio is on, at about {source_db:.0f} dB over the noise. "
                "The noise was measured under the quietest state, and may hold some of it."
            )
        if (ports_db := self._floor.through_ports_db) is not None:
            self.notices.append(
                f"Levels are against the noise with a port on, which is at least {ports_db:.0f} dB "
                "more than with all ports off. It comes from amplifiers before the switch, or from "
                "a wideband source outside the radio."
            )

    def observe(self, state: Array, start: int, slots: int) -> Reading:
        sampler = self._sampler
        faults = Fault.NONE
        if not sampler.receiver.connected or self._tuning is _Tuning.LOST:
            self._put_on_air(self._sending)
            faults = Fault.RECONNECTED
        if not slots:
            sampler.ensure(state[0])
            return Reading(np.empty((1, 0), dtype=np.complex128), faults)
        takes = sampler.insist(state[0], max(slots, LEAST_CAPTURE))
        spent = sampler.take_spent()
        faults = reduce(or_, (take.flaw.fault for take in takes), faults | spent.faults)
        records = None
        if takes[-1].flaw is Flaw.NONE:
            records = self._in_noise_units(takes[-1].samples)[None, :slots]
        return Reading(records, faults, spent.resends + len(takes) - 1, spent.samples - slots)

    def scan(self, states: Array, slots: int, dwell_s: float | None) -> Scanned:
        if not self._sampler.receiver.connected or self._tuning is _Tuning.LOST:
            self._put_on_air(self._sending)
        return self._scans.scan(states, slots, dwell_s, self._floor.wide_amplitude)

    def confirm(self) -> None:
        self._sampler.receiver.verify()

    def transmit(self, emission: Emission) -> OnAir:
        index = emission.transmitter
        self._check(emission)
        self._scans.forget()
        before = self._sending
        try:
            on_air = self._plan(emission)
            assert on_air.gain_db is not None
            self._put_on_air(before | {index: _Sending(emission, on_air.gain_db)})
            if not self._upload_is_whole(index):
                on_air = replace(on_air, notices=(*on_air.notices, _UNEVEN_UPLOADS))
        except InputError:
            if self._sending is not before:
                self._put_on_air(before)
            raise
        except BaseException:
            self.mute()
            raise
        self._sampler.take_spent()  # Measuring the path belongs to no capture.
        return on_air

    def mute(self) -> None:
        self._sending = {}
        self._scans.forget()
        receiver = self._sampler.receiver
        if not can_transmit(receiver):
            return
        reconnected = insist_on_silence(receiver)
        if reconnected:
            self._tuning = _Tuning.LOST
        elif self._tuning is _Tuning.AWAKE:
            self._tuning = _Tuning.LISTENING
        self._sampler.disturb()

    @property
    def _radio(self) -> Radio:
        receiver = self._sampler.receiver
        assert can_transmit(receiver)
        return receiver

    def _in_noise_units(self, samples: Complex) -> Complex:
        return np.asarray((samples - samples.mean()) / self._floor.wide_amplitude)

    def _listen(self) -> NoiseFloor:
        receiver = self._sampler.receiver
        if can_transmit(receiver):
            receiver.silence()
        self._tuning = _Tuning.LISTENING
        room = FULL_SCALE_SHARE * receiver.datasheet.adc_range[1] / _LEAST_NOISE_STEPS
        ear = Ear(self._sampler, self._waveform.samples, self._waveform.in_band)
        self._floor = measure_noise_floor(ear, min(_STRONGEST, room), expected=None)
        if self._floor.surroundings is Surroundings.STEADY_SOURCE:
            self._check_settling_under_source(ear)
        return self._floor

    def _check_settling_under_source(self, ear: Ear) -> None:
        """Such a bench may be read without ever transmitting."""

        def listen(state: Array) -> Heard | None:
            take = self._sampler.take(state, LEAST_CAPTURE)
            if take.flaw is not Flaw.NONE or has_burst(take.samples):
                return None
            size = math.sqrt(power(self._in_noise_units(take.samples)) / LEAST_CAPTURE)
            return Heard(size, _SOURCE_SIGMA_SHARE * size, take.timing)

        loud = max(self._probes, key=lambda probe: ear.listen(probe, 3).power)
        states = (self._floor.nulls[0], loud)
        found = SettlingTest(self._sampler, listen, states, phase_holds=False, motion=0).run()
        if found.early:
            raise found.refusal()

    def _check(self, emission: Emission) -> None:
        receiver = self._sampler.receiver
        if not can_transmit(receiver):
            raise InputError("this radio only receives; use a source from outside")
        if emission.transmitter >= receiver.transmitters:
            raise InputError(
                f"transmitter is {emission.transmitter + 1}, and this radio has one; use the first"
            )
        lowest_db = receiver.datasheet.lowest_tx_gain_db
        limit_db = receiver.settings.tx_gain_limit_db
        if emission.gain_db is not None and not lowest_db <= emission.gain_db <= limit_db:
            raise InputError(
                f"gain_db is {emission.gain_db:g}; it runs from {lowest_db:g} up to "
                f"radio.tx_gain_limit_db, which is {limit_db:g}"
            )
        common_period(_emissions(self._sending) | {emission.transmitter: emission})

    def _plan(self, emission: Emission) -> OnAir:
        """The gain for an emission. The first of each transmitter measures its path."""
        sheet = self._radio.datasheet
        index = emission.transmitter
        ceiling_db = self._radio.settings.tx_gain_limit_db
        if emission.gain_db is not None:
            ceiling_db = emission.gain_db
        told: list[str] = []
        if index not in self._paths:
            try:
                told += self._measure(emission, ceiling_db)
            except NoPathError as error:
                if emission.gain_db is None:
                    raise
                return OnAir(None, ceiling_db, (f"The level is unknown: {error.cause}.",))
        path = self._paths[index]
        over_gain_db = path.level_at_0_db + emission.mean_db
        wanted_db = ceiling_db if emission.level_db is None else emission.level_db - over_gain_db
        step_db = sheet.tx_gain_step_db
        steps = min(round(wanted_db / step_db), math.floor(ceiling_db / step_db))
        gain_db = max(steps * step_db, sheet.lowest_tx_gain_db)
        level_db = gain_db + over_gain_db
        if emission.level_db is not None:
            told += shortfall("level_db", emission.level_db, level_db)
        elif (excess_db := level_db + emission.crest_db - HIGHEST_PEAK_DB) > 0:
            raise InputError(
                f"gain_db is {gain_db:g}, which would overload the receiver; give at most "
                f"{math.floor(gain_db - excess_db)}"
            )
        return OnAir(level_db, gain_db, tuple(told), path.offset_cycles)

    def _measure(self, emission: Emission, ceiling_db: float) -> list[str]:
        """Set one transmitter up as a run would. Returns the notices."""
        index = emission.transmitter
        lowest_db, highest_db = _SOUNDING_DB
        level_db = min(max(emission.level_db or lowest_db, lowest_db), highest_db)
        shifters = self._bench.shifters
        plan = Plan(
            {index: level_db},
            _STRONGEST,
            self._probes,
            Phase.OPTIONAL,
            unmix=bool(shifters),
            phase_sign=shifters.phase_sign if shifters else None,
            ceiling_db=ceiling_db,
            decides_discards=False,
        )
        self._sending = {}
        self._tune()  # It also lowers the other transmitter.
        set_up = SetUp(self._sampler, self._radio, self._waveform, plan, self._floor)
        with self._explaining(set_up.capturer, set_up.figures, emission):
            prepared = set_up.run()
        level = prepared.paths[index].level
        # A sync word is a tone of nearly amplitude 1, with the power of a slot in each sample.
        units_db = 20 * math.log10(self._floor.amplitude / self._floor.wide_amplitude / SYNC_LEVEL)
        offset_cycles = prepared.waveform.alignment.offset
        path = _Path(
            level.at_gain(0).level_db + units_db, offset_cycles, prepared.paths[index].loudest
        )
        self._decide_discards(index, level.gain_db, path)
        self._paths[index] = path
        return list(self._notices(prepared))

    @contextmanager
    def _explaining(
        self, capturer: Capturer, figures: dict[str, Any], emission: Emission
    ) -> Iterator[None]:
        """Read the settings back after a set-up, and keep the evidence if it stops."""
        try:
            with verified(self._radio):
                yield
        except BenchError as error:
            goes_on = isinstance(error, NoPathError) and emission.gain_db is not None
            if not goes_on and not isinstance(error, PhaseLostError):
                add_evidence(error, capturer, figures)
            raise

    def _notices(self, prepared: Prepared) -> Iterator[str]:
        shifters = bool(self._bench.shifters)
        if prepared.incoherence:
            unchecked = " The shifters' phase sign and the leakage were not checked." * shifters
            yield f"Powers are sound, but {prepared.incoherence}.{unchecked}"
        yield from notices.leakage(prepared, shifters, subtracted=False)
        yield from notices.pad(prepared, self._radio)

    def _decide_discards(self, index: int, gain_db: float, path: _Path) -> None:
        """With a tone. The shortest captures come the soonest after a change, so they judge."""
        sampler = self._sampler
        if sampler.discards.decided:
            return
        self._put_on_air({index: _Sending(Emission(index, tone(index), None, gain_db), gain_db)})
        turns = np.exp(2j * np.pi * path.offset_cycles * np.arange(LEAST_CAPTURE))
        expected = tone(index, LEAST_CAPTURE) * turns

        def listen(state: Array) -> Heard | None:
            take = sampler.take(state, LEAST_CAPTURE)
            if take.flaw is not Flaw.NONE:
                return None
            size = abs(np.vdot(expected, self._in_noise_units(take.samples))) / LEAST_CAPTURE
            return Heard(float(size), LEAST_CAPTURE**-0.5, take.timing)

        sizes = [abs(heard.gain) if heard else 0.0 for heard in map(listen, self._probes)]
        states = (self._probes[np.argmin(sizes)], self._probes[np.argmax(sizes)])
        sampler.discards = decide_discards(sampler, listen, states)

    def _upload_is_whole(self, index: int) -> bool:
        """Upload again until two give the same power. One that is cut short gives any less."""
        if index not in self._paths or self._floor.surroundings is not Surroundings.QUIET:
            return True
        count = max(common_period(_emissions(self._sending)), LEAST_CAPTURE)
        earlier: list[float] = []
        for _ in range(_MOST_UPLOADS):
            takes = [self._sampler.insist(self._paths[index].loudest, count)[-1] for _ in range(3)]
            heard = float(np.median([np.var(take.samples) for take in takes]))
            heard /= self._floor.wide_amplitude**2
            if any(abs(heard - each) < _UPLOADS_WITHIN * heard + _UPLOAD_NOISE for each in earlier):
                return True
            earlier.append(heard)
            self._put_on_air(self._sending)
        return False

    def _put_on_air(self, sending: dict[int, _Sending]) -> None:
        """Just these, on a radio that is connected and tuned again if need be."""
        receiver = self._sampler.receiver
        asleep = bool(sending) and self._tuning is not _Tuning.AWAKE
        if asleep or not receiver.connected or self._tuning is _Tuning.LOST:
            self._tune()
        if not sending:
            self.mute()
            return
        radio = self._radio
        period = common_period(_emissions(sending))
        # A DAC stumbles over a buffer of a few samples.
        length = period * math.ceil(LEAST_CAPTURE / period)
        waveforms = np.zeros((radio.transmitters, length), complex)
        for index in range(radio.transmitters):
            radio.set_tx_gain(index, radio.datasheet.lowest_tx_gain_db)
            if index in sending:
                waveforms[index] = np.resize(sending[index].emission.samples, length)
        radio.transmit(waveforms)
        self._sending = sending
        for index, each in sending.items():
            radio.set_tx_gain(index, each.gain_db)
        self._sampler.flush(LEAST_CAPTURE)

    def _tune(self) -> None:
        receiver = self._sampler.receiver
        self._tuning = _Tuning.LOST
        if not receiver.connected:
            receiver.reconnect(self._bench.reconnect_s)
        receiver.tune()
        receiver.set_rx_gain(self._floor.rx_gain_db)
        self._tuning = _Tuning.AWAKE
        self._sampler.disturb()


def _emissions(sending: dict[int, _Sending]) -> dict[int, Emission]:
    return {index: each.emission for index, each in sending.items()}
