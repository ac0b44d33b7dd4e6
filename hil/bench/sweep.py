"""Measuring a beam pattern: one power under each steering angle, and under some probes."""

from collections.abc import Callable, Iterator

import numpy as np

from hil.errors import BenchError, InputError
from hil.interface.console import Emission, whole
from hil.shapes import Real, inner, squared

from . import directions, lobes
from .covariance import Covariance, fit_covariance, leaked_power, probe_weights
from .description import Description
from .pattern import Pattern
from .power import PowerReader, Read
from .steering import steering

ANGLES_DEG = np.linspace(-90, 90, 181)

_SURE = 5.0
_WEAKEST_SOURCE = 10 ** (-25 / 10)
_LEAST_CONTRAST = 0.05
_LEAST_LEAK = 10 ** (-45 / 10)
_DOUBTFUL_RESIDUAL, _WORST_RESIDUAL = 10 ** (-15 / 10), 10 ** (-5 / 10)
_DOUBTFUL_MISFIT = 10 ** (-22 / 10)


def planned_reads(bench: Description, sources: int) -> int:
    """It refuses a bench or a count of sources that can give no pattern."""
    inputs = bench.need_shifters("a pattern").inputs
    if inputs < 2:
        raise InputError("a pattern needs at least 2 inputs, and this bench has 1")
    if bench.spacing is None:
        raise InputError(f"a pattern needs a uniform line, and the array is {bench.geometry.name}")
    whole(f"sources, on {inputs} inputs,", sources, 1, inputs - 1)
    return len(ANGLES_DEG) + len(probe_weights(inputs))


def measure_pattern(
    bench: Description,
    read: Read,
    emissions: list[Emission],
    sources: int,
    progress: Callable[[int, int], None],
) -> Pattern:
    planned = planned_reads(bench, sources)
    states, spacing, swept = bench.need_shifters("a pattern"), bench.spacing, len(ANGLES_DEG)
    assert spacing
    ideal = steering(ANGLES_DEG, states.inputs, spacing)
    wanted = np.vstack([ideal, probe_weights(states.inputs)])
    reader, powers = PowerReader(emissions, sources), np.empty(len(wanted))
    for index, weight in enumerate(wanted):
        powers[index] = reader.read(read, weight)
        progress(index + 1, planned)
    weights = states.realise(wanted)
    found = fit_covariance(weights, powers)
    extremes = ideal[powers[:swept].argmin()], ideal[powers[:swept].argmax()]
    if found.residual > _DOUBTFUL_RESIDUAL and reader.settles_late(read, *extremes):
        raise BenchError(
            "a new weight is read before it has settled; raise shifters.settle_s or "
            "radio.discard_captures, as `hil doctor` advises"
        )
    smooth = directions.beam(found.cross, ANGLES_DEG, spacing)
    _need_beam(found, smooth, powers, bool(emissions))

    peak_deg = directions.peak_deg(found.cross, spacing)
    arrivals_deg = np.array([peak_deg])
    if sources > 1:
        arrivals_deg = directions.music_deg(found.cross, sources, spacing)
    levels, misfit = directions.plane_waves(found.cross, arrivals_deg, spacing)
    _need_sources(found, levels)
    signal, leak_db = powers[:swept] - reader.noise, None
    if emissions and (leak := leaked_power(found, sources)) > _LEAST_LEAK * levels.sum():
        signal = signal - 2 * inner(weights[:swept], found.leak).real - leak
        leak_db = float(10 * np.log10(leak / levels.sum()))
    expected = squared(ideal.conj() @ steering(arrivals_deg, states.inputs, spacing).T) @ levels
    width = lobe = ideal_width = ideal_lobe = None
    if sources == 1:
        width, ideal_width = (
            lobes.beamwidth_deg(ANGLES_DEG, p, peak_deg) for p in (signal, expected)
        )
        lobe = lobes.side_lobe_db(ANGLES_DEG, signal, smooth, peak_deg)
        ideal_lobe = lobes.side_lobe_db(ANGLES_DEG, expected, expected, peak_deg)
    return Pattern(
        bench=bench.name,
        source=bench.setup.source,
        angles_deg=ANGLES_DEG.copy(),
        power_db=10 * np.log10(np.maximum(signal, 0) + 1),
        ideal_db=10 * np.log10(expected + 1),
        music_db=directions.music_db(found.cross, sources, ANGLES_DEG, spacing),
        direction_deg=peak_deg,
        directions_deg=arrivals_deg,
        levels_db=10 * np.log10(levels),
        beamwidth_deg=width,
        side_lobe_db=lobe,
        ideal_beamwidth_deg=ideal_width,
        ideal_side_lobe_db=ideal_lobe,
        leakage_db=leak_db,
        retakes=reader.retakes,
        notices=(*_doubts(found, misfit, sources, reader.unsteady), *_doubts_of(bench)),
    )


def _need_beam(found: Covariance, smooth: Real, powers: Real, transmitting: bool) -> None:
    clear = np.abs(found.cross).max() > _SURE * found.sigma
    # Noise alone moves a read by a few hundredths of its own power.
    moves = np.std(powers) > _LEAST_CONTRAST * (powers.mean() + 1)
    if np.ptp(smooth) < _LEAST_CONTRAST * powers.mean() if clear else not moves:
        advice = (
            "the signal bypasses the shifters or reaches only one input; check the cables"
            if transmitting
            else "switch the source on or raise it, or use the bench's own transmitter"
        )
        raise BenchError(f"the power does not change with the angle, so there is no beam: {advice}")
    if not clear or found.residual > _WORST_RESIDUAL:
        raise BenchError(
            "the powers do not follow the weights, so no direction can be trusted; keep the source "
            "steady and still, raise its level, and check the shifters with `hil doctor`"
        )


def _need_sources(found: Covariance, levels: Real) -> None:
    least = max(_WEAKEST_SOURCE * levels.max(), _SURE * found.sigma)
    if (clear := int(np.sum(levels > least))) < len(levels):
        raise BenchError(
            f"only {clear} of {len(levels)} sources can be told apart; ask for fewer, or move them "
            "apart and bring them within 25 dB of each other"
        )


def _doubts(found: Covariance, misfit: float, sources: int, unsteady: int) -> Iterator[str]:
    if unsteady:
        yield (
            f"The power was unsteady within {unsteady} of the reads, even when taken again. A "
            "source pulses, the band is busy, or the radio sends only part of its buffer."
        )
    if found.residual > _DOUBTFUL_RESIDUAL:
        yield (
            f"The powers miss the weights by {10 * np.log10(found.residual):.0f} dB, so the "
            "direction is doubtful. The source is weak or unsteady, or the shifters need a table."
        )
    if misfit > _DOUBTFUL_MISFIT:
        yield (
            f"The inputs miss {sources} plane wave{'s' * (sources > 1)} by "
            f"{10 * np.log10(misfit):.0f} dB, so the direction is doubtful. Calibrate the array, "
            "and look for reflections or another source."
        )


def _doubts_of(bench: Description) -> Iterator[str]:
    table = bench.settings.calibration
    if table is None and bench.setup.source == "hardware":
        yield (
            "Without a calibration, unequal cables turn the pattern unseen. Run `hil calibrate "
            "run --direction DEG` with a source at a known angle."
        )
    if table and table.method != "imported" and table.direction_deg is None:
        yield (
            "The table was measured without --direction, so 0° is where its source stood. For "
            "angles from broadside, run `hil calibrate run --direction DEG`."
        )
    if (bench.spacing or 0) > 0.5:
        yield "Past half a wavelength, directions look alike. The one nearest broadside is given."
