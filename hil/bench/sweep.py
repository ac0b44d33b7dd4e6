"""Measuring a pattern: probes give the covariance, then the beam is swept through the source."""

from collections.abc import Callable

import numpy as np

from hil.errors import InputError
from hil.interface.console import Emission, whole
from hil.interface.states import OneHot, shifters_of
from hil.shapes import Complex, Real, inner

from . import doubts, lobes
from .beams import about_amplitudes
from .covariance import SMALL_ARRAY_INPUTS, leaked_power, probe_weights
from .cut import Cut, over_noise_db, sky_map_db, swept_angles_deg
from .description import Description
from .directions import beam_of, music_guesses, music_of, strongest
from .looks import look_closer, planned_looks, probe_longer
from .pattern import Pattern
from .power import PowerReader, Read
from .survey import Lists, Survey
from .switched import planned_ports
from .view import View, scores
from .waves import WaveFit, heard_of

# In wavelengths. The sky of a wider array holds too many beams to search.
_WIDEST_PLANE = 100
_LEAST_LEAK = 10 ** (-45 / 10)


def planned_reads(bench: Description, sources: int) -> int:
    """It refuses a bench or a count of sources that can give no pattern."""
    if bench.inputs < 2:
        raise InputError("a pattern needs at least 2 inputs, and this bench has 1")
    if isinstance(bench.states, OneHot):
        return len(planned_ports(bench, sources))
    states, geometry = bench.need_shifters("a pattern"), bench.geometry
    if not states.continuous and shifters_of(states).bits < 2:
        raise InputError("these shifters cannot tell left from right; use at least 2 phase bits")
    if not geometry.is_line and geometry.extent > _WIDEST_PLANE:
        raise InputError(
            f"the array is {geometry.extent:.0f} wavelengths across, and a pattern can search the "
            f"sky of at most {_WIDEST_PLANE}; check carrier_hz, and the positions' unit"
        )
    whole(f"sources, on {states.inputs} inputs,", sources, 1, states.inputs - 1)
    looks = planned_looks(geometry, sources)
    return len(probe_weights(geometry)) + looks + len(swept_angles_deg(geometry))


def measure_pattern(
    bench: Description,
    read: Read,
    emissions: list[Emission],
    sources: int,
    progress: Callable[[int, int], None],
    weight: Complex | None = None,
    has_room: Callable[[int], bool] = lambda reads: True,
    lists: Lists | None = None,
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
    survey = Survey(states, reader, read, lambda done: progress(done, planned), lists)
    survey.take(probe_weights(geometry))
    found = survey.covariance(geometry)
    background = None
    if planned_looks(geometry, sources):
        found = probe_longer(view, survey, found, sources, has_room)
        guess, background = look_closer(view, survey, found, sources)
    else:
        guess = strongest(view, found.cross, sources)
    cut = Cut.through(view, guess[0], None if weight is None else states.realise(weight)[0])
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
        *survey.notices,
        *(() if weight is None else about_amplitudes("weight", weight, states.realise(weight)[0])),
    ]
    if view.rank == 1 and not geometry.is_line:
        notices.append(doubts.blind_to(view))
    return Pattern(
        bench=bench.name,
        source=bench.setup.source,
        angles_deg=cut.angles_deg,
        power_db=over_noise_db(signal),
        ideal_db=over_noise_db(expected),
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
        sky_db=None if geometry.is_line else sky_map_db(view, found, waves, reader.noise),
        own_weight=weight is not None,
        settings=bench.stated_settings,
    )


def _accounts(powers: Real, background: Real | None) -> list[Real]:
    """The powers that the sources may have to explain.

    A large array's other peaks may be real, or only the trace of an echo. Its sweep is left out,
    since that crosses sky which the looks have not accounted for.
    """
    if background is None:
        return [powers]
    looked = powers[: len(background)]
    return [looked, looked - background]
