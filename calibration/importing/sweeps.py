"""A file for each state or each input, from a network analyser or a script."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hil.errors import InputError
from hil.files.reading import Reading
from hil.shapes import Ints, Real

from .band import needed_for, spread_over
from .choices import Choices
from .lookup_table import read_lookup_table
from .names import Names, read_names
from .paths import choose_routes, name_of
from .points import Imported, Point
from .touchstone import is_touchstone, read_touchstone
from .traces import log_of

_FLOOR = 1e-15
# A switch's open path is at least this much stronger than the others.
_SWITCHED_DB = 15


def read_files(
    folders: list[list[Path]], frequency_hz: float | None, choices: Choices, reading: Reading
) -> Imported:
    """Each folder is an input, unless the names of its files are."""
    paths = [path for folder in folders for path in folder]
    if all(map(is_touchstone, paths)):
        files = _from_touchstone(paths, frequency_hz, choices, reading)
    else:
        alone = choices if len(paths) == 1 else replace(choices, states=None)
        files = [read_lookup_table(path, frequency_hz, alone, reading) for path in paths]
        if len(paths) == 1:
            return files[0]
    has_states = any(point.label for file in files for point in file.points)
    written = choices.states or ("inputs" if has_states else None)
    # Two whole tables may as well be two chips, or two tries at one.
    in_doubt = has_states and len(folders) == 1 and not choices.states
    if in_doubt and not _are_inputs(paths):
        raise InputError(
            f"{paths[0].parent}: {len(paths)} files that each hold a whole table; give one, "
            "or add --states inputs if each is an input"
        )
    names = [read_names(folder, written, reading) for folder in folders]
    owners = _owners(folders, names, reading)
    found = _joined(files, *owners)
    return _as_switch(found, reading) if files[0].inputs > 1 else found


def _are_inputs(paths: list[Path]) -> bool:
    try:
        return bool(read_names(paths, None, Reading()).inputs)
    except InputError:
        return False


def _owners(
    folders: list[list[Path]], names: list[Names], reading: Reading
) -> tuple[list[tuple[float, float]], list[float | None], Names]:
    """Each file's input and state, and the names that gave the states."""
    inputs = [
        (float(at), number)
        for at, (folder, found) in enumerate(zip(folders, names, strict=True))
        for number in found.inputs or [0.0] * len(folder)
    ]
    parents = [folder[0].parent for folder in folders]
    if len(folders) > 1 and not any(found.states for found in names):
        outer = _folder_states(parents, reading)
        if outer and outer.states:
            by_folder: list[float | None] = [outer.states.labels[int(at)] for at, _ in inputs]
            return [(0, number) for _, number in inputs], by_folder, outer
    if len(folders) > 1:
        reading.use(f"folders {parents[0].name} to {parents[-1].name}", "input")
    if len({found.states and found.states.written == "volts" for found in names}) > 1:
        raise InputError(f"{parents[0].parent}: its folders name their files in different ways")
    labels: list[float | None] = []
    for folder, found in zip(folders, names, strict=True):
        labels += found.states.labels if found.states else [None] * len(folder)
    return inputs, labels, names[0]


def _folder_states(parents: list[Path], reading: Reading) -> Names | None:
    """The folders' names, if they are plainly those of states."""
    try:
        found = read_names(parents, None, Reading())
    except InputError:
        return None
    plain_numbers = all(parent.name.isdigit() for parent in parents)
    if not found.states or found.inputs or found.unexplained or plain_numbers:
        return None
    return read_names(parents, None, reading)


def _joined(
    files: list[Imported],
    inputs: list[tuple[float, float]],
    labels: list[float | None],
    names: Names,
) -> Imported:
    first = files[0]
    for file in files:
        if (file.inputs, file.volts, file.sign) != (first.inputs, first.volts, first.sign):
            raise InputError(
                f"{file.points[0].place}: its paths or headings differ from those of "
                f"{first.points[0].place}; save all files alike"
            )
        if names.states and any(point.label for point in file.points):
            raise InputError(f"{file.points[0].place}: both its name and a column give the state")
    ranks = {owner: rank for rank, owner in enumerate(sorted(set(inputs)))}
    points = [
        replace(
            point,
            input=ranks[owner] * first.inputs + point.input,
            label=point.label if label is None else label,
        )
        for file, owner, label in zip(files, inputs, labels, strict=True)
        for point in file.points
        if not (label == -1 and names.states and names.states.written == "deg")
    ]
    mentioned = list(dict.fromkeys(hertz for file in files for hertz in file.mentioned_hz))
    if len(mentioned) > len(first.mentioned_hz):
        raise InputError(
            f"{first.points[0].place}: its neighbours name other frequencies; give one"
        )
    found = replace(
        first, points=points, unexplained=names.unexplained, named_inputs=bool(names.inputs)
    )
    if states := names.states:
        return replace(found, written=states.written, nominal_states=states.count)
    return found


def _from_touchstone(
    paths: list[Path], frequency_hz: float | None, choices: Choices, reading: Reading
) -> list[Imported]:
    if choices.roles or choices.unit or choices.sheet:
        raise InputError(
            "--column, --role, --unit and --sheet are for tables; a Touchstone file states its own"
        )
    wanted_hz = [frequency_hz] if frequency_hz else list(choices.band_hz)
    networks = []
    for path in paths:
        hertz, matrices, written = read_touchstone(path)
        wanted_hz = wanted_hz or spread_over(hertz)
        kept = _near(hertz, needed_for(wanted_hz))
        networks.append((hertz[kept], matrices[kept], written))
    ports = networks[0][1].shape[1]
    for path, (_, matrices, _) in zip(paths, networks, strict=True):
        if matrices.shape[1] != ports:
            raise InputError(
                f"{path}: has {matrices.shape[1]} ports, and {paths[0].name} has {ports}; move "
                "the other files away"
            )
    sizes = [np.nan_to_num(np.abs(matrices), posinf=0).max(axis=0) for _, matrices, _ in networks]
    levels_db = 20 * np.log10(np.maximum(np.max(sizes, axis=0), _FLOOR))
    routes = choose_routes(levels_db, choices.parameters, str(paths[0]), reading)
    written = ", ".join(dict.fromkeys(form for _, _, form in networks))
    for index, route in enumerate(routes):
        reading.use(name_of(route), "path" + f" of input {index}" * (len(routes) > 1), written)
    if ports**2 > len(routes):
        reading.leave_out(f"the other {ports**2 - len(routes)} S-parameters")
    return [
        Imported(
            [
                Point(index, 0.0, f"{path}, {name_of(route)}", log_of(matrices[:, *route]), hertz)
                for index, route in enumerate(routes)
            ],
            sign="angle",
        )
        for path, (hertz, matrices, _) in zip(paths, networks, strict=True)
    ]


def _near(hertz: Real, wanted_hz: list[float]) -> Ints:
    """Only the points round these frequencies, so that many large files fit in memory."""
    ends = []
    for one in wanted_hz or [np.inf]:
        if hertz.min() <= one <= hertz.max():
            ends += [hertz[hertz <= one].max(), hertz[hertz >= one].min()]
        else:  # The error will say what the sweep covers.
            ends += [hertz.min(), hertz.max()]
    return np.flatnonzero(np.isin(hertz, ends))


def _as_switch(found: Imported, reading: Reading) -> Imported:
    """If each state opens one path of its own, the network is a switch with those paths."""
    states: dict[float, list[Point]] = {}
    for point in found.points:
        states.setdefault(point.label, []).append(point)
    if found.volts or len(states) != found.inputs:
        return found
    opened = []
    for points in states.values():
        sizes = [np.nanmax([*point.logs.real, np.log(_FLOOR)]) for point in points]
        order = np.argsort(sizes)
        if len(order) < 2 or sizes[order[-1]] - sizes[order[-2]] < _SWITCHED_DB * np.log(10) / 20:
            return found
        opened.append(replace(points[order[-1]], label=0.0))
    if len({point.input for point in opened}) != found.inputs:
        return found
    reading.notice("Each state opens one path, so this is a switch, with each path as it is open.")
    return replace(found, points=opened, nominal_states=0, unexplained=False)
