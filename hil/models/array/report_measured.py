"""The report's sections on what the records show: a table of figures, and constellations."""

from collections.abc import Iterator

import numpy as np

from hil.errors import InputError
from hil.reports.figures import Plot, Table, line_style, new_figure, wrapped
from hil.runs.reader import RunReader
from hil.shapes import Complex

from .measured import MOST_FRAMES, Measured, measure_run
from .quality import LONGEST_FIT, SHORTEST_FIT

_MOST_SYMBOLS = 3000
_REACH = 2.2
_METHOD = (
    f"Medians over the receptions of every frame, or of {MOST_FRAMES} spread over a longer run. "
    f"The sent symbols are fitted by least squares to each stretch of {SHORTEST_FIT} to "
    f"{LONGEST_FIT} data records under one weight, and each power is corrected for the noise of "
    "its fit. SINR is the desired power over all the rest, and EVM is 1/√SINR, so neither counts "
    "a controller's own error in the gain, or what a joint decoder takes out. Null depth is the "
    "interferer's power summed over the inputs, from its pilots, over what is left in the data. "
    "An interferer of unknown symbols is what exceeds the noise, against its level at the start. "
    "Signal and residual are over the noise, and a residual above 0 dB is distortion or drift. "
    "A null too deep to resolve has “>”. A dash means that the records cannot tell, as when the "
    "weight changes with every symbol."
)


def measured_sections(run: RunReader, inputs: int) -> Iterator[Plot | Table | str]:
    try:
        found, points = measure_run(run, inputs)
    except InputError as error:
        yield f"No figures are measured from this run's records: {error}."
        return
    header = ["Null depth dB", "SINR dB", "EVM %", "Signal dB", "Residual dB", "Receptions"]
    rows = [[name, *_cells(measured)] for name, measured in found.items()]
    yield Table("Measured from the records", _METHOD, [["Controller", *header], *rows], leads=True)
    if any(measured.receptions for measured in found.values()):
        yield _constellations(found, points)


def _cells(measured: Measured) -> list[str]:
    def cell(value: float, mark: str = "") -> str:
        return "-" if np.isnan(value) else f"{mark}{round(value, 1) + 0:.1f}"

    others = measured.sinr_db, 100 * measured.evm, measured.desired_db, measured.residual_db
    depth = cell(measured.null_depth_db, "" if measured.null_resolved else ">\u00a0")
    return [depth, *map(cell, others), str(len(measured.receptions))]


def _constellations(found: dict[str, Measured], points: Complex) -> Plot:
    shown = [(n, name, each) for n, (name, each) in enumerate(found.items()) if each.receptions]
    columns = min(len(shown), 2 if len(shown) == 4 else 3)
    rows = -(-len(shown) // columns)
    letters = 42 // columns
    lines = max(len(wrapped(name, letters).splitlines()) for _, name, _ in shown)
    figure = new_figure(0.3 + rows * (min(3.1 / columns, 2.4) + 0.15 + 0.12 * lines))
    figure.set_layout_engine("compressed")  # The usual one misplaces the labels of square panels.
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for axes in panels[len(shown) :]:
        axes.remove()
    for axes, (index, name, measured) in zip(panels, shown, strict=False):
        symbols = np.concatenate([each.equalised for each in measured.receptions])
        symbols = symbols[:: -(-len(symbols) // _MOST_SYMBOLS)]
        colour = line_style(index)["color"]
        axes.scatter(symbols.real, symbols.imag, 2, colour, alpha=0.35, lw=0, rasterized=True)
        axes.plot(points.real, points.imag, "+", color="black", markersize=4, label="_sent symbols")
        outside = np.mean(np.maximum(np.abs(symbols.real), np.abs(symbols.imag)) > _REACH)
        if outside >= 0.005:
            axes.text(0.02, 0.02, f"{outside:.0%} outside", transform=axes.transAxes, fontsize=7)
        axes.set(xlim=(-_REACH, _REACH), ylim=(-_REACH, _REACH), aspect="equal")
        axes.set(xticks=(-2, 0, 2), yticks=(-2, 0, 2), title=wrapped(name, letters))
        axes.tick_params(labelbottom=True)  # The panel below may have been removed.
    for axes in panels[max(len(shown) - columns, 0) : len(shown)]:
        axes.set_xlabel("In-phase")
    for axes in panels[: len(shown) : columns]:
        axes.set_ylabel("Quadrature")
    caption = (
        "Data records in I and Q, each divided by the desired user's fitted gain. Crosses are the "
        f"sent symbols. At most {_MOST_SYMBOLS} each, from the receptions in the table."
    )
    return Plot("Constellations", caption, figure)
