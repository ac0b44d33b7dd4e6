"""Which columns hold each input's phase and gain. Where two readings fit, the user is asked."""

from collections import defaultdict
from enum import IntEnum

from hil.errors import InputError

from . import units
from . import vocabulary as say
from .columns import Columns
from .headings import Heading

PHASE_WORDS = say.PHASE | say.ANGLE | say.DELAY | say.DERIVED | set(units.ANGLES)
GAIN_WORDS = say.GAIN | say.LOSS | say.LEVEL | say.DERIVED | set(units.GAINS)
_ALL_WORDS = (PHASE_WORDS | GAIN_WORDS | say.REAL | say.IMAGINARY) - {"v", "w"}


class Fit(IntEnum):
    """How well a heading fits a role."""

    NO = 0
    #: The unit is right, and the other words are unknown.
    UNIT_ONLY = 1
    #: Worked out from others, such as a difference.
    DERIVED = 2
    #: Nothing but the unit, a label, or a word that other things go by too.
    BARE = 3
    #: Names the quantity, among unknown words.
    NAMED = 4
    SURE = 5


def phase_fit(heading: Heading) -> Fit:
    named, in_angles = heading.has(say.PHASE), heading.has(set(units.ANGLES) - {"rev", "λ"})
    has_step = heading.has({"step"})
    is_step = has_step and named and in_angles  # As data sheets name the phase.
    is_setting = heading.has((*say.STATE, "bits", "index")) or (has_step and not is_step)
    if heading.is_elsewhere or is_setting or not (named or in_angles or heading.has(say.ANGLE)):
        return Fit.NO
    if not in_angles and heading.has(units.LOGARITHMIC):
        return Fit.NO
    if is_step or heading.has(say.POINTING):
        return Fit.UNIT_ONLY if named else Fit.NO
    named |= heading.has(say.MEASURED | say.DELAY) or heading.parameter is not None
    return _fit(heading, named, bool(heading.others(PHASE_WORDS, units.UNREADABLE)))


def gain_fit(heading: Heading) -> Fit:
    named, in_db = heading.has(say.GAIN | say.LOSS), heading.has(units.LOGARITHMIC)
    named |= heading.parameter is not None and heading.has(units.GAINS)
    named |= heading.has(say.MEASURED) and in_db
    if heading.is_elsewhere or heading.has(say.STATE) or phase_fit(heading):
        return Fit.NO
    if heading.has(say.SETUP):
        return Fit.UNIT_ONLY if named and in_db else Fit.NO
    unknown = bool(heading.others(GAIN_WORDS, units.UNREADABLE))
    if named and (heading.has(units.GAINS) or not unknown):
        return _fit(heading, True, unknown)
    # A power may be the source's, unless its heading ties it to an input.
    of_an_input = heading.has(say.INPUT - {"input", "rf"}) or label(heading)
    if heading.has({"db"}) or (in_db and of_an_input and not unknown):
        return _fit(heading, False, unknown)
    return Fit.UNIT_ONLY if in_db or named or heading.has(say.LEVEL) else Fit.NO


def _fit(heading: Heading, named: bool, unknown: bool) -> Fit:
    if unknown and not named:
        return Fit.UNIT_ONLY
    if heading.is_derived:
        return Fit.DERIVED
    return Fit.BARE if not named else Fit.NAMED if unknown else Fit.SURE


def label(heading: Heading) -> tuple[str, ...]:
    return heading.label(_ALL_WORDS, units.UNREADABLE)


def part_of(heading: Heading) -> str | None:
    """`real` or `imag`, for a part of a complex gain."""
    if heading.is_elsewhere or heading.has(units.ANGLES) or heading.has(("ma", "ua")):
        return None
    for part, spellings in (("real", say.REAL), ("imag", say.IMAGINARY)):
        if heading.has(spellings) and not heading.has(say.TIME - {"t"}):
            return part
    return None


def names_a_phase(row: list[Heading]) -> bool:
    return any(map(phase_fit, row)) or {"real", "imag"} <= set(map(part_of, row))


def complex_pairs(columns: Columns) -> list[tuple[int, int]]:
    """Each input's real and imaginary column."""
    real, imag = columns.chosen("real") or [], columns.chosen("imag") or []
    if len(real) != len(imag) or (real and columns.chosen("phase")):
        raise InputError("give --role real and --role imag in pairs, and no phase beside them")
    if real:
        return list(zip(real, imag, strict=True))
    found: dict[tuple[str, ...], dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for column in forward(columns, columns.free(lambda heading: bool(part_of(heading)))):
        heading = columns.headings[column]
        stem = tuple(word for word in heading.words if word not in say.REAL | say.IMAGINARY)
        found[stem][part_of(heading) or ""].append(column)
    pairs = [(p["real"][0], p["imag"][0]) for p in found.values() if len(p) == 2]
    return sorted(pairs, key=lambda pair: label(columns.headings[pair[0]]))


def phase_columns(columns: Columns) -> list[int]:
    """Those that fit best. Each of the others that might be a phase gets a notice."""
    fits = {at: phase_fit(columns.headings[at]) for at in forward(columns, columns.numeric())}
    best = max(fits.values(), default=Fit.NO)
    found = [at for at, fit in fits.items() if fit and fit >= min(best, Fit.NAMED)]
    pass_over(columns, [at for at, fit in fits.items() if fit and at not in found], "phase")
    if best == Fit.UNIT_ONLY:
        if len({tuple(columns.headings[at].others(PHASE_WORDS)) for at in found}) > 1:
            raise columns.doubt("phase", found)
        columns.reading.notice(
            f"{columns.listed(found)} is taken as the phase for its unit alone; --role "
            "phase=COLUMN chooses another."
        )
    return found


def gain_columns(columns: Columns, alone: bool = False) -> list[int]:
    """`alone` says that the file has no phase, so that a mere level is all that it can be about."""
    gains, losses = columns.chosen("gain"), columns.chosen("loss")
    if gains is not None or losses is not None:
        return [*(gains or []), *(losses or [])]
    fits = {at: gain_fit(columns.headings[at]) for at in forward(columns, columns.numeric())}
    best = max([Fit.DERIVED, *fits.values()])
    found = [at for at, fit in fits.items() if fit == best]
    measured = [at for at in found if columns.headings[at].has(say.MEASURED)]
    found = measured or found
    if alone and not found:
        found = [at for at, fit in fits.items() if fit and _is_received_level(columns.headings[at])]
    # With nothing better, a column in dB that moves is as likely the gain as anything else.
    unsure = [at for at, fit in fits.items() if fit and columns.headings[at].has({"db"})]
    if not found and (moving := [at for at in unsure if len(set(columns.cells(at))) > 1]):
        raise InputError(
            f"{columns.path}: {columns.listed(moving)} could be the gain, or something else; "
            f"choose with --role gain={moving[0] + 1} or --role gain=none"
        )
    pass_over(columns, [at for at, fit in fits.items() if fit and at not in found], "gain")
    return found


def _is_received_level(heading: Heading) -> bool:
    return not heading.has(say.SETUP) and not heading.others(GAIN_WORDS)


def forward(columns: Columns, found: list[int]) -> list[int]:
    """Of the S-parameters, only those that were asked for, or else those from the lowest port."""
    ports = {at: p for at in found if (p := columns.headings[at].parameter) and p[0] != p[1]}
    asked = columns.choices.parameters
    if asked:
        wanted = [(int(p[1]), int(p[2])) for p in asked.upper().replace(",", " ").split()]
        return [at for at in found if columns.headings[at].parameter in wanted]
    source = min((p[1] for p in ports.values()), default=0)
    return [at for at in found if at not in ports or ports[at][1] == source]


def pass_over(columns: Columns, found: list[int], role: str) -> None:
    for column in found:
        columns.leave_out(column, f"perhaps a {role}")
    if found:
        columns.reading.notice(
            f"Not taken as a {role}: {columns.listed(found)}; --role {role}=COLUMN would take it."
        )
