"""The checks that send a signal. They take set-up's own steps, and report on each."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hil.interface.states import OneHot

from ..frames.lockstep import Habits, LockStep
from ..frames.order import SetUp
from ..frames.plan import Phase, Plan
from ..frames.waveform import Waveform
from ..radios.base import Radio, Receiver
from ..sampling import Sampler
from ..setup.listening import probes_of
from ..setup.noise import NoiseFloor
from ..setup.pad import input_dbm, missing_pad
from ..setup.thresholds import LARGEST_STEP_DB, MEASURABLE_DB
from .findings import Result

#: The level that the checks work at, which is the shipped experiments' interferer.
LEVEL_DB = 30.0
#: Room for both transmitters at that level.
STRONGEST = 2 * 10 ** (LEVEL_DB / 20)
SLOTS = 256

_THERMAL_DBM_PER_HZ = -174.0
_LEAST_NOISE_STEPS = 1.0
_LEAST_HEADROOM_DB = 6.0
_MOST_STALE = 8
_STALE_ROUNDS = 3
_GUARDED_CAPTURES = 40
_MOST_REFUSED_SHARE = 0.5


def noise_result(receiver: Receiver, floor: NoiseFloor) -> Result:
    bandwidth_db = 10 * math.log10(receiver.settings.sample_rate_hz)
    figure_db = input_dbm(receiver, floor.amplitude) - bandwidth_db - _THERMAL_DBM_PER_HZ
    remedy = None
    if floor.amplitude < _LEAST_NOISE_STEPS:
        remedy = "the ADC's own steps would decide the SNR: raise radio.rx_gain_db, or remove it"
    elif figure_db > receiver.datasheet.most_noise_figure_db:
        remedy = "look for a stray signal, try another radio.lo_hz, or raise radio.rx_gain_db"
    range_db = 10 * math.log10(floor.most / floor.least)
    found = (
        f"{floor.amplitude:.1f} ADC steps at {floor.rx_gain_db} dB of gain, about "
        f"{figure_db:.0f} dB over thermal noise"
    )
    if range_db:
        found += f", and {range_db:.1f} dB apart between states"
    figures = {
        "rx_gain_db": floor.rx_gain_db,
        "noise_adc_steps": floor.amplitude,
        "noise_figure_db": figure_db,
        "noise_range_db": range_db,
        "tone_share": floor.tone_share,
    }
    return Result(found, figures, remedy)


class Signal:
    """Each check that takes a step of the set-up is given that step."""

    def __init__(self, sampler: Sampler, radio: Radio) -> None:
        self._sampler = sampler
        self._radio = radio
        levels_db = dict.fromkeys(range(radio.settings.transmitters), LEVEL_DB)
        probes = probes_of(sampler.selector.states)
        plan = Plan(levels_db, STRONGEST, probes, Phase.OPTIONAL, needs_settling=False)
        self.set_up = SetUp(sampler, radio, Waveform(SLOTS), plan)

    def lock_step(self) -> LockStep:
        return LockStep(self._sampler, self._radio, self.set_up.result(), Habits())

    def strength(self) -> float:
        """The first transmitter's gain under its loudest state, after a change of the hardware."""
        sounder = self.set_up.lead()
        return sounder.sync_size(self.set_up.paths[sounder.transmitter].loudest)

    def noise_floor(self, step: Callable[[], None]) -> Result:
        step()
        return noise_result(self._radio, self.set_up.floor)

    def path(self, transmitter: int, step: Callable[[], None]) -> Result:
        step()
        path = self.set_up.paths[transmitter]
        most_db = path.level.at_gain(self._radio.settings.tx_gain_limit_db).level_db
        remedy = None
        if most_db < MEASURABLE_DB:
            remedy = "check its cables, or raise radio.tx_gain_limit_db"
        return Result(
            f"about {path.loss_db:.0f} dB of loss, and up to {most_db:.0f} dB over the noise",
            {"loss_db": path.loss_db, "most_level_db": most_db},
            remedy,
        )

    def pad(self) -> Result:
        loss_db = min(path.loss_db for path in self.set_up.paths.values())
        worst_dbm = self._radio.datasheet.worst_tx_dbm - loss_db
        figures = {"loss_db": loss_db, "worst_rx_dbm": worst_dbm}
        if fault := missing_pad(loss_db, self._radio):
            return Result.of(fault, figures)
        return Result(f"a calibration burst would put about {worst_dbm:+.0f} dBm on RX", figures)

    def headroom(self) -> Result:
        sounder = self.set_up.lead()
        path = self.set_up.paths[sounder.transmitter]
        state = sounder.settle(path.loudest)
        raws = [sounder.capturer.glimpse(state).raw for _ in range(3)]
        peak = np.median([np.abs(raw.view(np.float64)).max() for raw in raws])
        headroom_db = 20 * math.log10(self._radio.datasheet.adc_range[1] / peak)
        return Result(
            f"{headroom_db:.0f} dB under the ADC's full scale, at {path.level.level_db:.0f} dB "
            "over the noise",
            {"headroom_db": headroom_db},
            "lower radio.rx_gain_db" if headroom_db < _LEAST_HEADROOM_DB else None,
        )

    def stale_samples(self) -> Result:
        """Count the captures that still show the old level after the transmitter drops."""
        discarded = self._sampler.discards.count
        stale = int(np.median([self._count_stale() for _ in range(_STALE_ROUNDS)]))
        return Result(
            f"{stale} captures predate a change, and {discarded} are discarded",
            {"stale_captures": stale},
            f"set radio.discard_captures to {stale}" if stale > discarded else None,
        )

    def _count_stale(self) -> int:
        transmitter, path = next(iter(self.set_up.paths.items()))

        def size() -> float:
            """That of the sync word, which no burst changes. Every capture counts here."""
            look = self.set_up.capturer.try_once(path.loudest).look
            return look.lock.size if look and look.lock else 0.0

        before = float(np.median([size() for _ in range(_MOST_STALE)][-3:]))
        self._radio.set_tx_gain(transmitter, path.level.gain_db - LARGEST_STEP_DB)
        after = np.array([size() for _ in range(_MOST_STALE + 1)])
        self._radio.set_tx_gain(transmitter, path.level.gain_db)
        halfway = before * 10 ** (-LARGEST_STEP_DB / 40)
        return int(np.max(np.flatnonzero(after > halfway), initial=-1)) + 1

    def captures(self) -> Result:
        sounder = self.set_up.lead()
        tally = sounder.capturer.tally
        before = replace(tally)
        for _ in range(_GUARDED_CAPTURES):
            sounder.hear(self.set_up.paths[sounder.transmitter].loudest)
        taken = tally.taken - before.taken
        bursts = tally.bursts - before.bursts
        others = tally.refused_otherwise - before.refused_otherwise
        kept = ("fractional_delay_samples", "distortion_allowed_db", "tx2_delay_samples")
        figures = {key: value for key, value in self.set_up.figures.items() if key in kept}
        figures |= {"refused_share": (bursts + others) / taken, "burst_share": bursts / taken}
        found = f"{bursts + others} of {taken} were no clean copy of what was sent"
        if bursts:
            found += f", and {bursts} of those held a burst"
        if (late := figures.get("tx2_delay_samples")) is not None:
            found += f"; TX2 is {late:z.2f} samples after TX1, and sent early"
        remedy = None
        if others > _MOST_REFUSED_SHARE * (taken - bursts):
            remedy = "look for interference, and use another USB port and cable"
        return Result(found, figures, remedy)

    def channel(self) -> Result:
        """It only reports: what a channel's spread allows depends on the experiment."""
        figures = {
            key: self.set_up.figures[key]
            for key in ("delay_spread_ns", "spread_null_db", "image_db")
        }
        found = f"delays are spread over {figures['delay_spread_ns']:.1f} ns"
        if figures["spread_null_db"] is not None:
            found += f", which allows nulls of about {figures['spread_null_db']:.0f} dB"
        if figures["image_db"] is not None:
            found += f"; the mirror image is at {figures['image_db']:.0f} dB"
        return Result(found, figures)

    def frequency_offset(self, step: Callable[[], None]) -> Result:
        step()
        found = self.set_up.coherence
        most_hz = self._radio.settings.max_offset_hz
        fault = found.offset_fault(most_hz)
        return Result(
            f"{found.offset_hz:z.2f} Hz, and radio.max_offset_hz is {most_hz:g}",
            {"frequency_offset_hz": found.offset_hz},
            fault.remedy if fault else None,
        )

    def phase_stability(self) -> Result:
        found = self.set_up.coherence
        motion_db = self.set_up.figures["room_motion_db"]
        figures = {
            "phase_scatter_deg": found.scatter_deg,
            "phase_limit_deg": found.limit_deg,
            "room_motion_db": motion_db,
        }
        if fault := found.wander_fault():
            return Result.of(fault, figures)
        held = "it stands still" if found.still else "a run will follow it"
        told = f"{found.scatter_deg:.1f}° of scatter between captures, and {held}"
        if motion_db is not None:
            told += f"; the gain moves by {motion_db:.0f} dB of the path"
        return Result(told, figures)

    def settling(self, step: Callable[[], None]) -> Result:
        step()
        found = self.set_up.settling
        return Result(
            f"within {found.settled_s * 1e3:.1f} ms, and a run reads after "
            f"{found.read_s * 1e3:.1f} ms",
            {"settled_s": found.settled_s, "read_s": found.read_s},
            found.remedy if found.early else None,
        )

    def leakage(self, step: Callable[[], None]) -> Result:
        step()
        selector = self._sampler.selector
        if isinstance(selector.states, OneHot) and not selector.can_isolate:
            return Result("not measured, because the switch's chip has no all_off")
        told = [
            f"TX{transmitter + 1} has a part that no state changes, with {leak.loss_db:.0f} dB of "
            f"loss, which leaves an analog null of {leak.depth_db:.0f} dB"
            for transmitter, leak in self.set_up.leaks.items()
        ]
        figures = {key: value for key, value in self.set_up.figures.items() if "_leakage_" in key}
        return Result(", and ".join(told) or "none stands out", figures)
