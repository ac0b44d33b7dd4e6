"""Measuring a pattern: probes give the covariance, then the beam is swept through the source."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hil.errors import InputError
from hil.geometry.array import Geometry
from hil.geometry.directions import disc_vectors, line_vectors, pair_of
from hil.interface.console import Emission, whole
from hil.interface.states import shifters_of
from hil.shapes import Complex, Real, inner

from . import doubts, lobes
from .beams import about_amplitudes
from .covariance import SMALL_ARRAY_INPUTS, Covariance, leaked_power, probe_weights
from .description import Description
from .directions import beam_of, music_guesses, music_of, strongest
from .looks import look_closer, planned_looks, probe_longer
from .pattern import Pattern
from .power import PowerReader, Read
from .survey import Survey
from .view import View, scores, visible
from .waves import WaveFit, Waves, heard_of

# Steps of 1° put six angles across the beam of an array this many wavelengths long.
_WAVELENGTHS_PER_STEP = 8
_MOST_STEPS_PER_DEGREE = 12
# In wavelengths. The sky of a wider array holds too many beams to search.
_WIDEST_PLANE = 100
_LEAST_LEAK = 10 ** (-45 / 10)
_SKY_PIXELS = (64, 256)
_PIXELS_PER_BEAM = 5


def planned_reads(bench: Description, sources: int) -> int:
    """It refuses a bench or a count of sources that can give no pattern."""
    states, geometry = bench.need_shifters("a pattern"), bench.geometry
    if states.inputs < 2:
        raise InputError("a pattern needs at least 2 inputs, and this bench has 1")
    if not states.continuous and shifters_of(states).bits < 2:
        raise InputError("these shifters cannot tell left from right; use at least 2 phase bits")
    if not geometry.is_line and geometry.extent > _WIDEST_PLANE:
        raise InputError(
            f"the array is {geometry.extent:.0f} wavelengths across, and a pattern can search the "
            f"sky of at most {_WIDEST_PLANE}; check carrier_hz, and the positions' unit"
        )
    whole(f"sources, on {states.inputs} inputs,", sources, 1, states.inputs - 1)
    looks = planned_looks(geometry, sources)
    return len(probe_weights(geometry)) + looks + len(_angles_deg(geometry))


def measure_pattern(
    bench: Description,
    read: Read,
    emissions: list[Emission],
    sources: int,
    progress: Callable[[int, int], None],
    weight: Complex | None = None,
    has_room: Callable[[int], bool] = lambda reads: True,
) -> Pattern:
    """With a `weight` (L,), the curves are that weight's pattern in place of the plain beam's.

    `has_room` says whether the budget would pay for that many reads beyond the planned ones.
    """
    planned = planned_reads(bench, sources)
    if weight is not None and sources > 1:
        raise InputError(
            f"a weight's pattern is measured with one source, and sources is {sources}"
        )
    states, geometry, view = bench.need_shifters("a pattern"), bench.geometry, View(bench.geometry)
    reader = PowerReader(emissions, sources)
    survey = Survey(states, reader, read, lambda done: progress(done, planned))
    survey.take(probe_weights(geometry))
    found = survey.covariance(geometry)
    background = None
    if planned_looks(geometry, sources):
        found = probe_longer(view, survey, found, sources, has_room)
        guess, background = look_closer(view, survey, found, sources)
    else:
        guess = strongest(view, found.cross, sources)
    cut = _Cut.through(view, guess[0], None if weight is None else states.realise(weight)[0])
    swept = survey.take(cut.wanted)
    if geometry.inputs <= SMALL_ARRAY_INPUTS:
        found = survey.covariance(geometry)
        guess = strongest(view, found.cross, sources)
    doubts.need_beam(view, survey, found, bool(emissions))

    powers, leak = survey.powers, leaked_power(found, sources) if emissions else 0.0
    if emissions:
        powers = powers - 2 * inner(survey.weights, found.leak).real - leak
    guesses = [guess, *music_guesses(view, found.cross, sources)] if sources > 1 else [guess]
    fits = [
        WaveFit(view, survey.weights[: len(each)], each, survey.trusts[: len(each)], found.variance)
        for each in _accounts(powers, background)
    ]
    tried = [(fit, fit.best(guesses, may_share=not reader.hears_only_tones)) for fit in fits]
    fit, waves = min(tried, key=lambda each: each[1].cost)
    waves = fit.in_sight(waves).strongest_first()
    certainty = fit.certainty(waves)
    doubts.need_sources(view, waves, certainty)

    places = [view.alike(*each) for each in zip(waves.vectors, certainty.steps, strict=True)]
    directions = [geometry.direction_of(each[0]) for each in places]
    alike = [tuple(map(geometry.direction_of, each[1:])) for each in places]
    peak = places[0] if sources == 1 else view.alike(strongest(view, found.cross, 1)[0], 0)
    order = np.argsort(directions) if geometry.is_line else np.arange(sources)
    total = waves.levels.sum()
    leaks = leak > _LEAST_LEAK * total
    signal = (powers if leaks else survey.powers)[swept] - reader.noise
    expected = heard_of(cut.wanted.conj() @ geometry.steering(waves.vectors).T, waves.signals)
    music = scores(geometry, music_of(found.cross, sources), cut.vectors)
    measured = ideal = lobes.Figures(None, None)
    if sources == 1:
        smooth = beam_of(found.cross)(cut.wanted) if weight is None else expected
        near_deg = cut.angle_of(peak[0]) if weight is None else None
        measured = lobes.figures(cut.angles_deg, signal, smooth, near_deg)
        ideal = lobes.figures(cut.angles_deg, expected, expected, near_deg)
    notices = [
        *doubts.about_reads(survey, found, reader.unsteady),
        *doubts.about_waves(view, found, waves, certainty),
        *doubts.about_alike(directions, alike),
        *doubts.about_bench(bench),
        *(() if weight is None else about_amplitudes("weight", weight, states.realise(weight)[0])),
    ]
    if view.rank == 1 and not geometry.is_line:
        notices.append(doubts.blind_to(view))
    return Pattern(
        bench=bench.name,
        source=bench.setup.source,
        angles_deg=cut.angles_deg,
        power_db=_over_noise_db(signal),
        ideal_db=_over_noise_db(expected),
        music_db=10 * np.log10(music / music.max()),
        direction_deg=geometry.direction_of(peak[0]),
        directions_deg=np.array(directions)[order],
        levels_db=10 * np.log10(waves.levels[order]),
        beamwidth_deg=measured.beamwidth_deg,
        side_lobe_db=measured.side_lobe_db,
        ideal_beamwidth_deg=ideal.beamwidth_deg,
        ideal_side_lobe_db=ideal.side_lobe_db,
        leakage_db=float(10 * np.log10(leak / total)) if leaks else None,
        retakes=reader.retakes,
        notices=tuple(notices),
        uncertainties_deg=certainty.degrees[order],
        alike_deg=tuple(alike[index] for index in order),
        array=geometry.name,
        blind_to=doubts.blind_to(view),
        cut_azimuth_deg=None if geometry.is_line else cut.azimuth_deg,
        sky_db=None if geometry.is_line else _sky_db(view, found, waves, reader.noise),
        own_weight=weight is not None,
        settings=bench.settings.model_dump(
            mode="json", exclude={"calibration", "hardware"}, exclude_defaults=True
        ),
    )


@dataclass(frozen=True)
class _Cut:
    """A sweep from horizon to horizon through broadside."""

    azimuth_deg: float
    angles_deg: Real
    vectors: Real
    #: (n, L): the weight to hold for each angle.
    wanted: Complex

    @classmethod
    def through(cls, view: View, source: Real, weight: Complex | None) -> "_Cut":
        """Through the source, or with a weight through that weight's own beam."""
        geometry = view.geometry
        aim = source
        if weight is not None:
            aim = view.peaks(beam_of(np.outer(weight, weight.conj())), 1)[0]
        azimuth_deg = 90.0 if geometry.is_line else pair_of(view.alike(aim, 0)[0])[0]
        angles_deg = _angles_deg(geometry)
        azimuth = np.radians(azimuth_deg)
        turn = np.array([[np.sin(azimuth), np.cos(azimuth), 0], [0, 0, 0], [0, 0, 1]])
        vectors = line_vectors(angles_deg) @ turn
        wanted = geometry.steering(vectors)
        if weight is not None:
            # The source cannot move. These weights hear it as `weight` would from each angle.
            wanted = weight * geometry.steering(source) / wanted
        return cls(azimuth_deg, angles_deg, vectors, wanted)

    def angle_of(self, vector: Real) -> float:
        return float(self.angles_deg[(self.vectors @ vector).argmax()])


def _accounts(powers: Real, background: Real | None) -> list[Real]:
    """The powers that the sources may have to explain.

    A large array's other peaks may be real, or only the trace of an echo. Its sweep is left out,
    since that crosses sky which the looks have not accounted for.
    """
    if background is None:
        return [powers]
    looked = powers[: len(background)]
    return [looked, looked - background]


def _angles_deg(geometry: Geometry) -> Real:
    steps = min(int(np.ceil(geometry.extent / _WAVELENGTHS_PER_STEP)), _MOST_STEPS_PER_DEGREE)
    return np.linspace(-90, 90, 180 * steps + 1)


def _sky_db(view: View, found: Covariance, waves: Waves, noise: float) -> Real:
    pixels = int(np.clip(2 * _PIXELS_PER_BEAM / view.beam, *_SKY_PIXELS))
    vectors = disc_vectors(pixels).reshape(-1, 3)
    # The covariance lacks its diagonal, which adds the same to every beam.
    even = waves.floor - noise + waves.levels.sum() / view.geometry.inputs
    sky_db = _over_noise_db(scores(view.geometry, beam_of(found.cross), visible(vectors)) + even)
    beyond = np.linalg.norm(vectors, axis=1) > 1 + 2 / pixels
    return np.where(beyond, np.nan, sky_db).reshape(pixels, pixels)


def _over_noise_db(signal: Real) -> Real:
    return np.asarray(10 * np.log10(np.maximum(signal, 0) + 1))
