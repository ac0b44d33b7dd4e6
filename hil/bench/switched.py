"""A direction through a switch with an antenna at each port. The beam is computed, not formed."""

import numpy as np

from hil.errors import BenchError, InputError
from hil.interface.console import whole
from hil.interface.states import OneHot
from hil.shapes import Complex, Ints, squared

from . import doubts, lobes
from .covariance import fit_covariance, probe_weights, trust
from .cut import Cut, over_noise_db, sky_map_db
from .description import Description
from .directions import music_of, strongest
from .pattern import Pattern
from .ports import port_gains, visiting_order
from .scan import ReadDwell, ScanStates, take_scan
from .view import View, scores
from .waves import WaveFit, heard_of

#: Of each dwell. The carrier must keep its phase over two dwells, so they are short.
SWITCHED_SAMPLES = 128


def planned_ports(bench: Description, sources: int) -> Ints:
    """The port of each dwell. It refuses a switch that can give no direction."""
    if not bench.takes_lists:
        raise InputError(
            f"a pattern needs phase shifters, or a switch whose board steps through its ports "
            f"within one capture, and {bench.name} has neither; use a hil-sdr board with the "
            "sketch that `hil init` writes, and leave switch.timed on"
        )
    whole("sources, through a switch,", sources, 1, 1)
    return visiting_order(bench.inputs)


def measure_switched(bench: Description, scan: ScanStates, read: ReadDwell) -> Pattern:
    states = bench.states
    assert isinstance(states, OneHot)
    ports = planned_ports(bench, 1)
    scanned = scan(states.probes[ports], SWITCHED_SAMPLES, None)
    if scanned.obstacle:
        raise BenchError(
            f"the antennas must be heard within one capture, but {scanned.obstacle}",
            remedy="switch the source on or raise it, and check the switch with `hil doctor`. Its "
            "chip needs an all_off row, unless some ports hear far less than others",
        )
    taken = take_scan(lambda *_: scanned, read, states.probes[ports], SWITCHED_SAMPLES, None)
    # A record is wᴴr, and a table gives each port's w.
    response = port_gains(taken, ports) / np.diag(states.probes).conj()
    return _pattern_of(bench, response, retakes=int((~taken.timed).sum()))


def _pattern_of(bench: Description, response: Complex, retakes: int) -> Pattern:
    """Perfect shifters would read these powers, so their fit and its uncertainty serve here too."""
    geometry = bench.geometry
    view = View(geometry)
    weights = probe_weights(geometry) / np.sqrt(geometry.inputs)
    powers = squared(weights.conj() @ response)
    trusts = trust(powers, float(powers.mean()))
    found = fit_covariance(geometry, weights, powers, trusts)
    fit = WaveFit(view, weights, powers, trusts, found.variance)
    waves = fit.in_sight(fit.refined(strongest(view, found.cross, 1), coherent=False))
    certainty = fit.certainty(waves)
    place, *others = view.alike(waves.vectors[0], certainty.steps[0])
    direction = geometry.direction_of(place)
    alike = tuple(map(geometry.direction_of, others))

    cut = Cut.through(view, place, None)
    signal = squared(cut.wanted.conj() @ response)
    expected = heard_of(cut.wanted.conj() @ geometry.steering(waves.vectors).T, waves.signals)
    music = scores(geometry, music_of(found.cross, 1), cut.vectors)
    measured = lobes.figures(cut.angles_deg, signal, signal, cut.angle_of(place))
    ideal = lobes.figures(cut.angles_deg, expected, expected, cut.angle_of(place))
    notices = [
        *doubts.about_waves(view, found, waves, certainty),
        *doubts.about_alike([direction], [alike]),
        *doubts.about_bench(bench),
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
        direction_deg=direction,
        directions_deg=np.array([direction]),
        levels_db=10 * np.log10(waves.levels),
        beamwidth_deg=measured.beamwidth_deg,
        side_lobe_db=measured.side_lobe_db,
        ideal_beamwidth_deg=ideal.beamwidth_deg,
        ideal_side_lobe_db=ideal.side_lobe_db,
        leakage_db=None,
        retakes=retakes,
        notices=tuple(notices),
        uncertainties_deg=certainty.degrees,
        alike_deg=(alike,),
        array=geometry.name,
        blind_to=doubts.blind_to(view),
        cut_azimuth_deg=None if geometry.is_line else cut.azimuth_deg,
        sky_db=None if geometry.is_line else sky_map_db(view, found, waves, noise=0),
        settings=bench.stated_settings,
    )
