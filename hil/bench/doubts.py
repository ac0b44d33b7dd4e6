"""When a pattern is refused, and what is said about one that is doubtful."""

from collections.abc import Iterator

import numpy as np

from hil.errors import BenchError
from hil.geometry.directions import Direction, in_words, pair_of
from hil.shapes import squared

from .covariance import Covariance
from .description import Description
from .directions import beam_of, without_diagonal
from .survey import Survey
from .view import View
from .waves import ASSUMED_ECHO_DB, Certainty, Waves

# Noise reaches about 4 standard deviations somewhere in a sky of a thousand beams.
SOURCE_SIGMAS = 5.0
# Under this share of the strongest, a fitted source may be an error of the shifters.
_WEAKEST_SOURCE = 10 ** (-25 / 10)
# Noise alone moves a read by a few hundredths of its own power.
_LEAST_CONTRAST = 0.05
# Of the powers that the weights explain. Shifters with errors of 10° RMS leave the first.
_DOUBTFUL_RESIDUAL = 10 ** (-15 / 10)
_WORST_RESIDUAL = 10 ** (-5 / 10)
# Of the covariance. Inputs that differ by 4° RMS leave this much.
_DOUBTFUL_MISFIT = 10 ** (-22 / 10)
_SAME_RESPONSE = 0.995
_ONE_SIGNAL = 0.7
_MOST_NAMED = 6


def need_beam(view: View, survey: Survey, found: Covariance, transmitting: bool) -> None:
    """Refuse reads that show no source, or that do not follow the weights."""
    unexplained = survey.unexplained(found)
    beam = beam_of(found.cross)
    peak = float(beam(view.geometry.steering(view.peaks(beam, 1)))[0])
    clear = peak > SOURCE_SIGMAS * found.sigma
    moves = np.std(survey.powers) > _LEAST_CONTRAST * (survey.typical + 1)
    if moves and unexplained > _DOUBTFUL_RESIDUAL and survey.settles_late():
        raise BenchError(
            "a new weight is read before it has settled; raise shifters.settle_s or "
            "radio.discard_captures, as `hil doctor` advises"
        )
    if peak < _LEAST_CONTRAST * survey.typical if clear else not moves:
        advice = (
            "check that the signal reaches every input, and only through the shifters"
            if transmitting
            else "switch the source on or raise it, or use the bench's own transmitter"
        )
        raise BenchError(f"the power does not change with the angle, so there is no beam: {advice}")
    if not clear or unexplained > _WORST_RESIDUAL:
        raise BenchError(
            "the powers do not follow the weights, so no direction can be trusted; keep the source "
            "steady and still, raise its level, and check the shifters with `hil doctor`"
        )


def need_sources(view: View, waves: Waves, certainty: Certainty) -> None:
    """Refuse a fit in which a source is noise, or is another source again."""
    levels = waves.levels
    responses = view.geometry.steering(waves.vectors)
    repeated = np.tril(squared(responses.conj() @ responses.T) > _SAME_RESPONSE, -1).any(axis=1)
    least = np.maximum(_WEAKEST_SOURCE * levels.max(), SOURCE_SIGMAS * certainty.level_sigmas)
    clear = max(int(np.sum((levels > least) & ~repeated)), int(levels.max() > 0))
    if clear < len(levels):
        raise BenchError(
            f"only {clear} of {len(levels)} sources can be told apart; ask for fewer, or move them "
            "apart and bring them within 25 dB of each other"
        )


def about_reads(survey: Survey, found: Covariance, unsteady: int) -> Iterator[str]:
    if unsteady:
        yield (
            f"The power was unsteady within {unsteady} of the reads, even when taken again. A "
            "source that pulses, a busy band, or a radio that sends only part of its buffer can "
            "each do that."
        )
    unexplained = survey.unexplained(found)
    if unexplained > _DOUBTFUL_RESIDUAL:
        yield (
            f"The powers miss the weights by {10 * np.log10(unexplained):.0f} dB, so the direction "
            "is doubtful. A scene that changes can do that, and so can shifters that need a table."
        )


def about_waves(view: View, found: Covariance, waves: Waves, certainty: Certainty) -> Iterator[str]:
    count, inputs = len(waves.vectors), view.geometry.inputs
    named = f"{count} plane wave{'s' * (count > 1)}"
    responses = view.geometry.steering(waves.vectors)
    fitted = without_diagonal(responses.T @ waves.signals @ responses.conj())
    noise = 2 * found.sigma**2 * inputs * (inputs - 1)
    misfit = (squared(found.cross - fitted).sum() - noise) / squared(found.cross).sum()
    if not certainty.checked:
        yield (
            f"Whatever {inputs} inputs receive fits {named}, so a reflection would turn the "
            f"direction unseen. The uncertainty assumes echoes {-ASSUMED_ECHO_DB:g} dB down."
        )
    elif misfit > _DOUBTFUL_MISFIT:
        yield (
            f"The inputs miss {named} by {10 * np.log10(misfit):.0f} dB, and the uncertainty "
            "allows for that. Reflections, another source or unequal inputs can each do it. "
            "Calibrate the array, or ask for one more source."
        )
    levels = waves.levels
    shared = np.abs(waves.signals) > _ONE_SIGNAL * np.sqrt(np.outer(levels, levels))
    for pair in np.argwhere(np.triu(shared, 1)):
        first, second = (in_words(view.geometry.direction_of(waves.vectors[k])) for k in pair)
        yield f"The waves from {first} and {second} carry one signal, as a source and its echo do."


def about_alike(directions: list[Direction], alike: list[tuple[Direction, ...]]) -> Iterator[str]:
    for direction, others in zip(directions, alike, strict=True):
        if others:
            named = ", ".join(map(in_words, others[:_MOST_NAMED]))
            more = f" and {len(others) - _MOST_NAMED} more" * (len(others) > _MOST_NAMED)
            yield (
                f"To this array, {in_words(direction)} looks alike with {named}{more}, so the "
                "source may be at any of them. Antennas closer together would tell them apart."
            )


def blind_to(view: View) -> str:
    """What every array of this shape confuses."""
    if view.geometry.is_line:
        return "A line cannot tell front from back, or any two directions on a cone around it."
    broadside = in_words(pair_of(view.normal))
    if view.rank == 1:
        return (
            "These antennas lie on a line, which cannot tell any two directions on a cone around "
            f"it. Of each cone, the direction nearest {broadside} is given."
        )
    if view.rank == 2:
        side = "above it" if view.normal[2] > 0.99 else f"on the side of {broadside}"
        return f"A flat array cannot tell its two sides apart. Directions {side} are given."
    return ""


def about_bench(bench: Description) -> Iterator[str]:
    table = bench.settings.calibration
    advice = "Run `hil calibrate run --direction DEG` with a source at a known angle."
    if table is None and bench.setup.source == "hardware":
        yield f"Without a calibration, unequal cables turn the pattern unseen. {advice}"
    if table and table.method == "imported" and bench.setup.source == "hardware":
        knows = "describes one chip, and knows nothing of" if table.inputs == 1 else "may leave out"
        yield f"The imported table {knows} unequal cables, which turn the pattern unseen. {advice}"
    if table and table.method != "imported" and table.direction_deg is None:
        yield (
            "The table was measured without --direction, so 0° is where its source stood. For "
            "angles from broadside, run `hil calibrate run --direction DEG`."
        )
    if table and table.direction_deg and table.geometry is None and bench.settings.array.is_stated:
        yield (
            "The table does not say which spacing its --direction assumed. If that was not this "
            "array's, measure it again."
        )
