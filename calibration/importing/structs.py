"""What a struct's name says about its fields, as in `insertion_loss.dB` or `ideal.phase`."""

from hil.files import arrays
from hil.files.table import Table

from . import vocabulary as say
from .headings import Heading, parse

# A field with one of these words says where a row belongs, whichever struct holds it.
_KEYS = {*say.STATE, *say.COUNTER, *say.TIME, *say.FREQUENCY}
_QUANTITIES = say.PHASE | say.ANGLE | say.DELAY | say.GAIN | say.LOSS | say.LEVEL
_OTHER_QUANTITIES = say.TEMPERATURE | say.VOLTAGE | say.INPUT | say.ELSEWHERE | say.NOMINAL


def struct_of(table: Table, column: int) -> str:
    """The struct that holds a column. It is empty for a plain variable, and in a text file."""
    if table.path.suffix.lower() not in arrays.SUFFIXES:
        return ""
    return ".".join(arrays.name_parts(table.header[column])[:-1])


def headings_of(table: Table) -> list[Heading]:
    """Each column's heading, with the names of its structs wherever they bear on it."""
    if table.path.suffix.lower() not in arrays.SUFFIXES:
        return [parse(name) for name in table.header]
    paths = [arrays.name_parts(name) for name in table.header]
    varying = [path for column, path in enumerate(paths) if _varies(table, column)]
    wrapper = _shared_structs(varying)
    return [_heading(path, wrapper) for path in paths]


def _varies(table: Table, column: int) -> bool:
    return any(row[column] != table.rows[0][1][column] for _, row in table.rows)


def _shared_structs(paths: list[list[str]]) -> list[str]:
    """The structs that hold the whole table, from the outermost in."""
    shared = []
    for names in zip(*(path[:-1] for path in paths), strict=False):
        if len(set(names)) > 1:
            break
        shared.append(names[0])
    return shared


def _heading(path: list[str], wrapper: list[str]) -> Heading:
    field = parse(path[-1])
    if field.has(_KEYS) and not field.has(_QUANTITIES):
        return field
    if path[: len(wrapper)] != wrapper:
        return parse(" ".join(path))
    inside = path[len(wrapper) :]
    telling = [name for name in wrapper if _bears_on(parse(name), parse(" ".join(inside)))]
    return parse(" ".join([*telling, *inside]))


def _bears_on(wrapper: Heading, field: Heading) -> bool:
    """A struct around the whole table is mostly a title, such as `cal` or `temp_test`."""
    if field.has(_OTHER_QUANTITIES):
        return False
    if wrapper.parameter:
        return field.parameter is None
    if not field.has(_QUANTITIES):  # A bare unit, such as `dB`.
        return wrapper.has(_QUANTITIES)
    is_a_size = field.has(say.GAIN - {"gain", "gains"})
    return is_a_size and wrapper.has(say.LOSS)
