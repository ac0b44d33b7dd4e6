"""What the names of a folder's files say: each one's state or voltage, its input, or both."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hil.errors import InputError
from hil.files.reading import Reading, few

from . import states, units
from . import vocabulary as say
from .states import States

_UNITS = {
    **{word: ("volts", unit.worth) for word, unit in units.VOLTAGES.items()},
    **{
        word: ("deg", np.degrees(unit.worth))
        for word, unit in units.ANGLES.items()
        if "deg" in word or "rad" in word
    },
    "°": ("deg", 1),
    "db": ("db", 1),
}
# A hyphen after a word or a number joins them. Anywhere else it is a minus sign.
_MINUS = r"(?:(?<![^\W_v])-)?"
_CODED = r"0x[0-9a-f]+|(?<![^\W_])(?:0b[01]+|[0-9][0-9a-f]*h(?![a-z]))"
_NUMBER = re.compile(rf"{_CODED}|{_MINUS}\d+(?:[.,p]\d+)?", re.ASCII)
# Where no point may stand in a name, 22_5deg and 1V5 are written.
_LOOSE_NUMBER = re.compile(
    rf"{_MINUS}\d+(?:[_-]\d+(?=[ _]?(?:m?v|deg|°|db|$))|(?:[.,pv]|deg|db)\d+)?", re.ASCII
)
_WORD_BEFORE = re.compile(r"([^\W\d_]*)[ _=#-]?$")
_WORD_AFTER = re.compile(r"([ _]?)(°[cf]?|[^\W\d_]*)")
_SIGN_WORDS = {"m": -1, "n": -1, "neg": -1, "minus": -1, "p": 1, "pos": 1, "plus": 1}
_INPUT_WORDS = say.INPUT | {"in", "out", "output", "j", "tx", "cable", "arm"}
_STATE_WORDS = {*say.STATE, *say.COUNTER, *say.PHASE, *say.LOSS, "", "st", "ps", "shifter", "bit"}
_FOREIGN = {*units.FREQUENCIES, *units.TEMPERATURES, *units.TIMES, *units.GAINS, "°c", "°f", "ma"}
# Varactor shifters tune over at most about 30 V, so larger numbers may be degrees or dB.
_MOST_BARE_VOLTS = 30
# Units are as short as `dBm` or `kHz`. Longer letters on a number are a word, as in 12final.
_LONGEST_UNIT = 3


@dataclass(frozen=True)
class Names:
    states: States | None = None
    #: Each file's input, in a form that sorts.
    inputs: list[float] | None = None
    #: Whether nothing in the names tells states from inputs.
    unexplained: bool = False


@dataclass(frozen=True)
class _Part:
    """One number in a name, with the words that touch it."""

    text: str
    before: str
    after: str
    attached: bool


@dataclass(frozen=True)
class _Stated:
    """The units that the names give their numbers."""

    #: Any of `volts`, `deg` and `db`. Empty for bare numbers.
    kinds: set[str]
    #: What takes each name's number to its kind, such as 0.001 for mV.
    scales: list[float]


def read_names(paths: list[Path], written: str | None, reading: Reading) -> Names:
    """`written` is --states.

    >>> read_names([Path("unit7_0V.s2p"), Path("unit7_1p5V.s2p")], None, Reading()).states
    States(labels=[0.0, 1.5], written='volts', count=0)
    """
    stems = [(p.name if p.is_dir() else p.stem).lower().replace("\u2212", "-") for p in paths]
    if len(paths) == 1:
        reading.leave_out(f"name {paths[0].name}", "one file is one state")
        return Names()
    where, shown = str(paths[0].parent), "names " + _span(paths)
    names = _first_reading(stems, written, where, reading)
    if not names:
        counts = [len(_NUMBER.findall(stem)) for stem in stems]
        usual = int(np.bincount(counts).argmax()) or 1
        odd = [str(path) for path, count in zip(paths, counts, strict=True) if count != usual]
        raise InputError(
            f"{few(odd or [str(path) for path in paths], 3)}: no one number in the name gives the "
            "state; name the files like state12.s2p or 1.5V.s2p, and move others away"
        )
    if names.inputs:
        reading.use(shown, "input")
    if found := names.states:
        unit = {"volts": "V", "db": "dB"}.get(found.written, found.written)
        role = {"volts": "voltage", "deg": "nominal phase"}.get(found.written, "state")
        reading.use(shown, role, unit, "highest bit first" * (unit == "binary"))
    shared = _common_start(stems).rstrip("0123456789"), _common_end(stems)
    if len(_varying(stems, _NUMBER)) > bool(names.states) + bool(names.inputs):
        reading.notice(f"Several numbers differ between the {shown}; check the curve.")
    if rest := " ".join(filter(None, (part.strip("_- ") for part in shared))):
        reading.leave_out(f"{rest!r} in the names", "the same in all")
    return names


def _first_reading(
    stems: list[str], written: str | None, where: str, reading: Reading
) -> Names | None:
    """From the plainest way to read the numbers to the loosest."""
    plain = _varying(stems, _NUMBER)
    plain = _marked(plain, lambda parts: all(part.before in say.STATE for part in parts))
    names = _explain(plain, written, where, reading) if plain else None
    repeats = names and names.states and len(set(names.states.labels)) < len(stems)
    if not names or (repeats and not names.inputs):
        names = _lettered(stems, written) or names
    if names:
        return names
    failure = None
    for varying in (
        _varying(stems, _LOOSE_NUMBER),
        _marked(plain, lambda parts: all(part.after in _UNITS for part in parts)),
        _marked(plain, lambda parts: states.whole_numbers([part.text for part in parts], None)),
    ):
        try:
            if varying and (names := _explain(varying, written, where, reading)):
                return names
        except InputError as error:
            failure = failure or error
    if failure:
        raise failure
    return None


def in_order(paths: list[Path]) -> list[Path]:
    return sorted(paths, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(12), path.name))


def _span(paths: list[Path]) -> str:
    first, *_, last = in_order(paths)
    return f"{first.name} to {last.name}"


def _common_start(texts: list[str]) -> str:
    differing = (at for at, each in enumerate(zip(*texts, strict=False)) if len(set(each)) > 1)
    return texts[0][: next(differing, min(map(len, texts)))]


def _common_end(stems: list[str]) -> str:
    """What all names end with, after the unit of the number that varies."""
    end = _common_start([stem[::-1] for stem in stems])[::-1]
    return re.sub(r"^[^ _-]*", "", end)


def _varying(stems: list[str], number: re.Pattern[str]) -> list[list[_Part]]:
    """Each number that differs from name to name. Empty unless all names have as many."""
    found = [[_part(match) for match in number.finditer(stem)] for stem in stems]
    if len(set(map(len, found))) > 1:
        return []
    return [list(parts) for parts in zip(*found, strict=True) if len(set(parts)) > 1]


def _part(match: re.Match[str]) -> _Part:
    before = _WORD_BEFORE.search(match.string[: match.start()])
    after = _WORD_AFTER.match(match.string, match.end())
    assert before
    assert after
    inner = re.search(r"(?<=\d)(v|deg|db)(?=\d)", match[0])
    return _Part(match[0], before[1], inner[1] if inner else after[2], not after[1])


def _explain(
    varying: list[list[_Part]], written: str | None, where: str, reading: Reading
) -> Names | None:
    varying = [parts for parts in varying if len({part.text for part in parts}) > 1] or varying
    ports = [parts for parts in varying if all(map(_names_an_input, parts))]
    if len(varying) == 1 and written:
        ports = varying if written == "inputs" else []
    rest = [parts for parts in varying if parts not in ports]
    if len(rest) > 2 and all(part.text in ("0", "1") for parts in rest for part in parts):
        bits = ("".join(part.text for part in each) for each in zip(*rest, strict=True))
        rest = [[_Part(text, "", "", False) for text in bits]]
    if len(ports) > 1 or len(rest) > 1 or not all(p.text.isdigit() for each in ports for p in each):
        return None
    names = Names(inputs=[float(part.text) for part in ports[0]] if ports else None)
    if not rest:
        return names
    found_states = _states(rest[0], written, where, reading)
    bare = not written and found_states.written == "decimal" and not ports
    return replace(
        names, states=found_states, unexplained=bare and rest[0][0].before not in _STATE_WORDS
    )


def _marked(varying: list[list[_Part]], mark: Callable[[list[_Part]], object]) -> list[list[_Part]]:
    """The inputs, and of several other numbers the one with the mark, if only one has it."""
    ports = [parts for parts in varying if all(map(_names_an_input, parts))]
    found = [parts for parts in varying if parts not in ports and mark(parts)]
    return [*ports, *found] if len(found) == 1 else varying


def _names_an_input(part: _Part) -> bool:
    is_parameter = part.before == "s" and re.fullmatch("[2-9]1", part.text)
    has_unit = part.after in _UNITS or not part.text.isdigit()
    return bool(is_parameter) or (part.before in _INPUT_WORDS and not has_unit)


def _states(parts: list[_Part], asked: str | None, where: str, reading: Reading) -> States:
    """The states that one number of each name stands for. `asked` is --states."""
    stated = _stated_units(parts)
    written = _agreed_kind(stated.kinds, asked, where)
    if not stated.kinds:
        codes = states.whole_numbers([part.text for part in parts], written)
        if codes:
            return codes
    if not written and _is_in_foreign_unit(parts):
        raise InputError(
            f"{where}: the number that differs between the names is in {parts[0].after!r}, which "
            "is no unit of a state; if it is the state, say how with --states"
        )
    values = _values(parts, stated.scales, written, where)
    if not written:
        written = _bare(values, parts, where, reading)
    if written == "deg":
        return states.from_degrees(np.array(values), where, reading)
    if written == "db":
        return states.from_steps(np.array(values), where)
    return States(values, written)


def _stated_units(parts: list[_Part]) -> _Stated:
    """A unit may follow its number, as in 500mV, or stand before it, as in V1.5."""
    following = [_UNITS.get(part.after) for part in parts]
    if any(following):
        kinds = {unit[0] for unit in following if unit}
        return _Stated(kinds, [unit[1] if unit else 1 for unit in following])
    leading = parts[0].before
    if all(part.before in say.VOLTAGE for part in parts):
        volts = 1e-3 if leading == "mv" else 1
        return _Stated({"volts"}, [volts] * len(parts))
    if leading in ("deg", "db"):
        return _Stated({leading}, [1] * len(parts))
    return _Stated(set(), [1] * len(parts))


def _agreed_kind(kinds: set[str], asked: str | None, where: str) -> str | None:
    """How the states are written, by the names and by --states. None if neither says."""
    every = kinds | {asked} if asked else kinds
    if len(every) > 1:
        said = " and ".join(sorted(kinds))
        if asked:
            said += f", and --states is {asked}"
        raise InputError(f"{where}: the names are in {said}; correct one of them")
    return next(iter(every), None)


def _is_in_foreign_unit(parts: list[_Part]) -> bool:
    """Whether every number ends in one unit that no state has, as in 900MHz and 2400MHz."""
    first = parts[0]
    if any(part.after != first.after for part in parts):
        return False
    if _counts_up(parts):
        # Such names are states, unless they are plainly in something else. One letter is more
        # often a label than a unit, and `ps` is more often a phase shifter than picoseconds.
        is_plain_unit = first.after in _FOREIGN and first.after != "ps" and len(first.after) > 1
        return first.attached and is_plain_unit
    looks_like_unit = first.attached and 0 < len(first.after) <= _LONGEST_UNIT
    return first.after in _FOREIGN or looks_like_unit


def _counts_up(parts: list[_Part]) -> bool:
    """Whether the numbers hold 1, 2, 3 and so on, as they do when they count from 0 or from 1."""
    numbers = {part.text.lstrip("0") for part in parts}
    return all(str(number) in numbers for number in range(1, len(parts)))


def _values(
    parts: list[_Part], scales: list[float], written: str | None, where: str
) -> list[float]:
    texts = [re.sub(r"(?<=\d)(deg|db|[,pv_-])(?=\d)", ".", part.text) for part in parts]
    coded = written in ("binary", "binary-lsb", "hex")
    if coded or not all(re.fullmatch(r"-?\d{1,15}(\.\d+)?", text) for text in texts):
        raise InputError(
            f"{where}: the names {few([part.text for part in parts], 4)} are not all "
            f"{written or 'written alike'}; rename them, or say how with --states"
        )
    words = [part.before.removeprefix("v") for part in parts]
    signs = [_SIGN_WORDS.get(word, 1) if len(set(words)) > 1 else 1 for word in words]
    if set(words) <= {"neg", "minus"}:
        signs = [-1] * len(words)
    return [
        float(text) * scale * sign for text, scale, sign in zip(texts, scales, signs, strict=True)
    ]


def _bare(values: list[float], parts: list[_Part], where: str, reading: Reading) -> str:
    """What numbers without a unit must be."""
    circle, distinct = states.on_circle(np.array(values)), len(set(values))
    if circle and 4 <= circle.count < 256 and 0.75 * circle.count <= distinct <= circle.count + 1:
        return "deg"
    if circle and circle.count == distinct:
        return "deg"
    if any(re.search(r"\d[_-]\d", part.text) for part in parts):
        raise InputError(
            f"{where}: {parts[-1].text} in the names could be a fraction, or an input and a state; "
            "give --states volts, deg or db, or name the files like ch1_state5"
        )
    if all(value.is_integer() for value in values):
        return "decimal"
    before = parts[0].before
    if before in say.LOSS:
        return "db"
    if max(map(abs, values)) > _MOST_BARE_VOLTS or before in say.PHASE:
        raise InputError(
            f"{where}: the names run from {min(values):g} to {max(values):g}, which could be "
            "volts, degrees or dB; choose with --states volts, deg or db"
        )
    reading.notice("The names have no unit, and are taken as volts; --states says otherwise.")
    return "volts"


def _lettered(stems: list[str], written: str | None) -> Names | None:
    """Names that differ in letters: hex without its 0x, or inputs A, B and so on."""
    start = _common_start(stems)
    end = _common_start([stem[len(start) :][::-1] for stem in stems])
    middles = [stem[len(start) : len(stem) - len(end)] for stem in stems]
    before = _WORD_BEFORE.search(start)
    if all(re.fullmatch("[a-z]", middle) for middle in middles):
        of_inputs = written == "inputs" or (before and before[1] in _INPUT_WORDS)
        return Names(inputs=[float(ord(middle)) for middle in middles]) if of_inputs else None
    found = states.whole_numbers(middles, "hex") if written in (None, "hex") else None
    return Names(found) if found and not all(map(str.isdigit, middles)) else None
