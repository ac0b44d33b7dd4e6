"""Which columns of a lab's log give the time, and that time in seconds."""

import re
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from hil.errors import InputError
from hil.shapes import Real

from ..importing import roles, units
from ..importing import vocabulary as say
from ..importing.columns import Columns, is_missing
from ..importing.headings import Heading
from . import dates

# A spreadsheet's dates from 2000 to 2100, MATLAB's, Julian days, and milliseconds since 1970.
_PERHAPS_NOT_SECONDS = (
    (36_526, 73_051),
    (730_486, 767_011),
    (2_451_544, 2_488_070),
    (1e11, np.inf),
)
_SINCE_1970 = {"timestamp", "stamp", "ts", "epoch", "unix", "unixtime", "posix", "utc"}
_CLOCK_FORM = re.compile(r"(y{2,4}\W?mm\W?dd\W?)?(hh?)?\W?mm\W?(ss)?(\.[sf]+)?", re.IGNORECASE)
_OF_THE_TIME = say.word_set(
    "start rel relative sample column log test run measurement offset total"
)
_CALENDAR = ("year", "month", "day", "hour", "minute", "second")
# A spreadsheet's date comes with this time.
_MIDNIGHT = "T00:00:00"
# Two clocks of one log agree on its length to this share. A wrong unit is off by far more.
_SAME_SPAN = 0.02
_NOT_STATED = "not stated"


@dataclass(frozen=True)
class _Times:
    columns: list[int]
    seconds: Real
    unit: str
    note: str = ""


class _Written(Enum):
    AS_NUMBERS = auto()
    AS_TEXT = auto()


@dataclass(frozen=True)
class _Source:
    """Where a time may stand: one column, or a column of dates and one of clock times."""

    written: _Written
    columns: list[int]

    def read(self, columns: Columns) -> _Times:
        if self.written is _Written.AS_NUMBERS:
            return _from_numbers(columns, self.columns[0])
        return _from_texts(columns, self.columns)


def is_time(heading: Heading) -> bool:
    only_a_unit = not heading.others(units.TIMES) and any(
        len(word) > 1 or word == "s" for word in heading.words if word in units.TIMES
    )
    of_another = (
        heading.is_elsewhere
        or heading.has(say.NOT_THE_TIME - {"start"} if heading.has({"since"}) else say.NOT_THE_TIME)
        or roles.phase_fit(heading)
        or (heading.has({"t"}) and set(heading.in_unit_place) & {"c", "k", "f"})
    )
    return (heading.has(say.TIME) or only_a_unit) and not of_another


def times_s(columns: Columns) -> Real:
    """Each row's time, or NaN. Where several columns give it, they must agree."""
    found = _told(columns) or _calendar(columns) or _found(columns)
    for column in found.columns:
        columns.use(column, "time", found.unit, found.note)
    if found.note == _NOT_STATED:
        columns.reading.notice(
            f"The time has no unit, and is taken as seconds; --role time={found.columns[0] + 1}"
            ":UNIT says otherwise."
        )
    return found.seconds


def _told(columns: Columns) -> _Times | None:
    chosen = columns.chosen("time")
    if not chosen:
        return None
    if len(chosen) > 1 or _is_text(columns, chosen[0]):
        return _from_texts(columns, chosen)
    return _from_numbers(columns, chosen[0])


def _found(columns: Columns) -> _Times:
    """The time in a log whose user named no column for it."""
    candidates: list[_Times] = []
    failures: list[InputError] = []
    for source in _sources(columns):
        try:
            candidates.append(source.read(columns))
        except InputError as error:
            failures.append(error)

    # Beside a time that states its unit, one that does not is never the better guess.
    stated = [times for times in candidates if times.note != _NOT_STATED]
    preferred = stated or candidates
    running = [times for times in preferred if _runs_one_way(times.seconds)]
    # A column that could not be read may be the true time, unless another leaves no doubt.
    is_beyond_doubt = bool(stated) and bool(running)
    if failures and not is_beyond_doubt:
        raise failures[0]
    if not candidates:
        raise InputError(
            f"{columns.path}: none of {columns.listed()} holds the time; name the column with "
            "--role time=COLUMN:UNIT, such as time=1:0.5s for a count of samples"
        )
    return _agreed(columns, running or preferred)


def _sources(columns: Columns) -> list[_Source]:
    """Each column, or date with its clock, that may give the time. Numbers come first."""
    named = _named_as_time(columns)
    possible = columns.free(lambda heading: not heading.has(say.NOT_THE_TIME))
    days = [at for at in possible if _is_day(columns, at)]

    clocks = [at for at in named if _is_clock(columns, at)]
    if not clocks:
        clocks = [at for at in possible if dates.has_clock(columns.first_cell(at))]
    clocks = [at for at in clocks if at not in days]

    if columns.table.headed or clocks:
        others = [at for at in named if at not in clocks and at not in days]
        numbers = [at for at in others if not _is_text(columns, at)]
    else:  # Without a header, the time comes first.
        numbers = columns.free()[:1]

    sources = [_Source(_Written.AS_NUMBERS, [at]) for at in numbers]
    for clock in clocks:
        if days and not _has_day(columns, clock):
            sources.append(_Source(_Written.AS_TEXT, [days[0], clock]))
        else:
            sources.append(_Source(_Written.AS_TEXT, [clock]))
    if not sources:  # Dates alone are the coarsest time, and so the last resort.
        sources = [_Source(_Written.AS_TEXT, [day]) for day in days]
    return sources


def _named_as_time(columns: Columns) -> list[int]:
    if plainly := columns.free(is_time):
        return plainly
    # A `sweep time` is usually a setting. It is the time only if it runs like one.
    doubtful = columns.free(lambda heading: heading.has({"time"}))
    numbers = [at for at in doubtful if not _is_text(columns, at)]
    return [at for at in numbers if _runs_one_way(columns.values(at, gaps=True))]


def _agreed(columns: Columns, found: list[_Times]) -> _Times:
    def is_just_t(times: _Times) -> bool:
        return columns.headings[times.columns[0]].words == ("t",)

    found = [times for times in found if not is_just_t(times)] or found
    spans = [np.nanmax(times.seconds) - np.nanmin(times.seconds) for times in found]
    # A clock that shows only minutes may be out by one of them.
    ticks = [np.diff(np.unique(times.seconds)) for times in found]
    coarsest = max(np.nanmin([*tick, 60]) for tick in ticks)
    if max(spans) - min(spans) > _SAME_SPAN * max(spans) + coarsest:
        raise columns.doubt("time", [times.columns[-1] for times in found])
    return max(found, key=lambda times: len(np.unique(times.seconds)))


def _runs_one_way(seconds: Real) -> bool:
    waits = np.diff(seconds[~np.isnan(seconds)])
    return bool(waits.any() and ((waits >= 0).all() or (waits <= 0).all()))


def _form(columns: Columns, column: int) -> str:
    """A pattern such as hhmmss, from the user or the heading, without its punctuation."""
    text = columns.given_unit(column) or columns.headings[column].text
    text = re.sub(r"(?i)\bmin:s(ec)?\b", "mm:ss", re.sub(r"(?i)\bhms\b", "hhmmss", text))
    forms = (re.sub(r"\..*|\W", "", match[0].lower()) for match in _CLOCK_FORM.finditer(text))
    return next((form for form in forms if form != "mm" and not form.endswith("dd")), "")


def _is_text(columns: Columns, column: int) -> bool:
    plain = re.fullmatch(
        r"[-+\u2212]?[\d,' \u00a0\u202f]*\.?[\d,]*([eE][-+]?\d+)?", columns.first_cell(column)
    )
    grouped = re.fullmatch(r"\d{1,3}(\.\d{3})+(,\d+)?", columns.first_cell(column))
    is_form = bool(_form(columns, column)) or _is_clock(columns, column)
    return is_form or not (plain or grouped)


def _is_clock(columns: Columns, column: int) -> bool:
    first = columns.first_cell(column)
    packed = re.fullmatch(r"20\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d[0-5]\d", first)
    stated = columns.given_unit(column) or columns.headings[column].units_of(units.TIMES)
    return bool(_form(columns, column) or (packed and not stated)) or dates.has_clock(first)


def _is_day(columns: Columns, column: int) -> bool:
    first, heading = columns.first_cell(column), columns.headings[column]
    if first.endswith(_MIDNIGHT):
        return all(cell.endswith(_MIDNIGHT) for cell in columns.cells(column) if cell)
    named = heading.has({"date", "datum", "day", "yyyymmdd"})
    return dates.is_day(first) and (named or not re.fullmatch(r"\d+|\d+(\.\d{3})+(,\d+)?", first))


def _has_day(columns: Columns, column: int) -> bool:
    text = _spelt_out(columns.first_cell(column), _form(columns, column))
    return not re.fullmatch(r"[\d:.,]+\s*([a-zA-Z. ]*|[-+][\d:]+)", text)


def _from_texts(columns: Columns, group: list[int]) -> _Times:
    cells = [[_spelt_out(c, _form(columns, at)) for c in columns.cells(at)] for at in group]
    if len(group) > 1:
        cells[0] = [cell.removesuffix(_MIDNIGHT) for cell in cells[0]]
    rows = [
        row for row, each in enumerate(zip(*cells, strict=True)) if not any(map(is_missing, each))
    ]
    texts = [" ".join(each[row] for each in cells) for row in rows]
    seconds, table = np.full(len(columns.table.rows), np.nan), columns.table
    if not rows:
        raise InputError(f"{columns.path}: {columns.listed(group)} holds no time; check the file")
    seconds[rows] = dates.seconds_of(
        texts,
        lambda at: table.place(table.rows[rows[at]][0]),
        columns.choices.dates,
        columns.reading,
    )
    return _Times(group, seconds, "date and time" if _has_day(columns, group[0]) else "clock")


def _spelt_out(cell: str, form: str) -> str:
    """
    >>> _spelt_out("91530.5", "hhmmss"), _spelt_out("02:30", "mmss")
    ('09:15:30.5', '02:30.0')
    """
    if match := re.fullmatch(r"(\d{1,3}) days?,? (\d\d?)(:.*)", cell):
        return f"{24 * int(match[1]) + int(match[2])}{match[3]}"
    if form == "yymmddhhmmss":
        cell = f"20{cell}"
    if match := re.fullmatch(r"(\d{8})(\d\d)(\d\d)(\d\d(?:[.,]\d+)?)", cell):
        return "{} {}:{}:{}".format(*match.groups())
    if re.fullmatch(r"\d+:\d\d", cell):
        return cell + {"mmss": ".0", "hhmm": ":00", "hmm": ":00"}.get(form, "")
    if form in ("hhmmss", "hmmss", "hhmm", "mmss") and (
        match := re.fullmatch(r"(\d{1,6})([.,]\d+)?", cell)
    ):
        digits = match[1].zfill(4 if len(form) == 4 else 6)
        digits = {"hhmm": f"{digits}00", "mmss": f"00{digits}"}.get(form, digits)
        return f"{digits[:2]}:{digits[2:4]}:{digits[4:]}{match[2] or ''}"
    return cell


def _calendar(columns: Columns) -> _Times | None:
    """A column for each of hour, minute and second, and perhaps of year, month and day."""
    spellings = {"hr": "hour", "hh": "hour", "min": "minute", "sec": "second", "ss": "second"}
    found = {}
    for column in columns.free(lambda heading: len(heading.words) == 1):
        word = columns.headings[column].words[0]
        found[spellings.get(word, word.removesuffix("s"))] = column
    if not set(_CALENDAR[3:]) <= set(found):
        return None
    parts = [columns.values(found[name], gaps=True) for name in _CALENDAR[3:]]
    if (parts[0] % 1 > 0).any() or np.nanmax(parts[1:]) > 60:  # The same time in three units.
        return None
    seconds = 3600 * parts[0] + 60 * parts[1] + parts[2]
    used = [found[name] for name in _CALENDAR if name in found]
    there = ~np.isnan(seconds)
    if {"month", "day"} <= set(found):
        days = zip(_calendar_days(columns, found), there, strict=True)
        midnights = [f"{day} 00:00:00" for day, has_time in days if has_time]
        order = "ymd" if "year" in found else "mdy"
        seconds[there] += dates.seconds_of(
            midnights, lambda _: str(columns.path), order, columns.reading
        )
        return _Times(used, seconds, "date and time")
    if "day" in found:
        return _Times(used[-4:], seconds + 86400 * columns.values(found["day"], gaps=True), "clock")
    seconds[there] = np.unwrap(seconds[there], period=86400)
    return _Times(used[-3:], seconds, "clock")


def _calendar_days(columns: Columns, found: dict[str, int]) -> list[str]:
    parts = [columns.cells(found[name]) for name in _CALENDAR[:3] if name in found]
    if "year" in found:
        return ["-".join(day) for day in zip(*parts, strict=True)]
    return [dates.without_year(month, day) for month, day in zip(*parts, strict=True)]


def _from_numbers(columns: Columns, column: int) -> _Times:
    heading, numbers = columns.headings[column], columns.values(column, gaps=True)
    if np.isnan(numbers).all():
        raise InputError(f"{columns.path}: {columns.listed([column])} holds no time; check it")
    own = say.TIME | _OF_THE_TIME
    if unit := columns.unit(column, "time", units.TIMES, own):
        return _Times([column], numbers * unit.worth, unit.name)
    letters = [word for word in heading.words[1:] if len(word) == 1 and word.isalpha()]
    if strange := [*heading.others(own), *(word for word in letters if word not in own)]:
        raise columns.unit_error(column, "time", units.TIMES, strange[0])
    least = np.nanmin(numbers)
    for name in ("s", "ms", "us", "ns"):
        unit = units.TIMES[name]
        if 1e9 < least * unit.worth < 4.2e9 and (name == "s" or heading.has(_SINCE_1970)):
            return _Times([column], (numbers - least) * unit.worth, unit.name, "since 1970")
    is_clock = _counts_like_a_clock(numbers[~np.isnan(numbers)])
    if is_clock or any(low < least < high for low, high in _PERHAPS_NOT_SECONDS):
        raise InputError(
            f"{columns.path}: the column {heading.text!r} starts at {least:.12g}, which need not "
            "be seconds; put its unit in its heading, such as (s), (ms), (days) or (hhmmss), or "
            f"give --role time={column + 1}:UNIT"
        )
    return _Times([column], numbers, "s", _NOT_STATED)


def _counts_like_a_clock(numbers: Real) -> bool:
    """Whether 115930 is followed by 120100: steps that are even only as hhmmss."""
    hours, minutes, seconds = numbers // 10_000, numbers // 100 % 100, numbers % 100
    if len(numbers) < 3 or hours.max() > 23 or max(minutes.max(), seconds.max()) >= 60:
        return False
    as_clock = np.diff(3600 * hours + 60 * minutes + seconds) % 86400
    as_number = np.abs(np.diff(numbers))
    return bool(as_clock.std() * as_number.mean() < 0.5 * as_number.std() * as_clock.mean())
