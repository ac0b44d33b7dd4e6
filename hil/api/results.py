"""Results: the dicts that `--json` prints, which also draw themselves and convert to pandas."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

from hil.errors import HilError, MissingLibraryError
from hil.files.document import Text
from hil.runs.address import located

if TYPE_CHECKING:
    import pandas

    from hil.reports.figures import Chapter

Row = dict[str, Any]


class _Name(Text):
    """A file's name as it was given, which still finds that file after a change of folder."""


for _dumper in (yaml.representer.SafeRepresenter, yaml.representer.Representer):
    _dumper.add_representer(_Name, lambda dumper, name: dumper.represent_str(str(name)))


def _anchor_names(figures: dict[str, Any]) -> None:
    for key in ("run_file", "folder", "table"):
        if type(figures.get(key)) is str:
            figures[key] = _Name(figures[key])
            figures[key].folder = Path.cwd()
    for point in figures.get("points", ()):
        _anchor_names(point)


class Result(dict[str, Any]):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        _anchor_names(self)

    def __init_subclass__(cls) -> None:
        # PyYAML knows a dict only by its exact type.
        for dumper in (yaml.representer.SafeRepresenter, yaml.representer.Representer):
            dumper.add_representer(cls, yaml.representer.SafeRepresenter.represent_dict)

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each controller, check or state. Nested figures get dotted columns."""
        try:
            import pandas
        except ImportError:
            raise MissingLibraryError(
                "to_pandas() needs the `notebook` extra; run: pip install pandas"
            ) from None
        return pandas.json_normalize(list(self._rows()))

    def _repr_html_(self) -> str | None:
        from hil.reports.page import render_cell

        try:
            return render_cell(lambda: [self._chapter()])
        except HilError:  # Its file has gone, so the notebook shows the plain dict.
            return None

    def _rows(self) -> Iterator[Row]:
        raise NotImplementedError

    def _chapter(self) -> "Chapter":
        raise NotImplementedError


class RunResult(Result):
    def _rows(self) -> Iterator[Row]:
        return ({"controller": name, **figures} for name, figures in self["controllers"].items())

    def _chapter(self) -> "Chapter":
        from hil.reports.run import brief_chapter

        return brief_chapter(self)


class SweepResult(Result):
    def _rows(self) -> Iterator[Row]:
        for point in self["points"]:
            for name, figures in point["controllers"].items():
                yield {"point": point["point"], **point["values"], "controller": name, **figures}

    def _chapter(self) -> "Chapter":
        from hil.reports.sweep import sweep_chapter

        return sweep_chapter(self)


class CalibrationResult(Result):
    def _rows(self) -> Iterator[Row]:
        from hil.tables.gain_table import read_gain_table

        table = read_gain_table(located(self["table"]))
        for index, row in enumerate(zip(table.gain_db, table.phase_deg, strict=True)):
            for state, (gain_db, phase_deg) in enumerate(zip(*row, strict=True)):
                yield {"input": index, "state": state, "gain_db": gain_db, "phase_deg": phase_deg}

    def _chapter(self) -> "Chapter":
        from hil.reports.page import chapter_of

        return chapter_of(located(self["table"]))


class DoctorResult(Result):
    def _rows(self) -> Iterator[Row]:
        yield from self["checks"]

    def _chapter(self) -> "Chapter":
        from hil.reports.figures import Chapter, Table
        from hil.runs.table import SOURCES

        keys = ("check", "verdict", "found", "remedy")
        rows = [[check[key] or "" for key in keys] for check in self["checks"]]
        failed = ", ".join(self["failed"])
        return Chapter(
            title="Doctor",
            headline=f"Failed: {failed}." if failed else "Every check passed.",
            source=SOURCES[self["source"]] if self["source"] else "No radio was examined.",
            notes=[],
            tables=[Table("Checks", "", [[key.title() for key in keys], *rows])],
            plots=[],
            details={},
        )


@dataclass(frozen=True)
class Report:
    """A page on disk. It is a path to `open`, and a notebook shows its content."""

    path: Path
    _chapters: "list[Chapter]" = field(repr=False)
    #: The files that `figures=` asked for.
    figures: tuple[Path, ...] = ()
    _folder: Path = field(default_factory=Path.cwd, repr=False)

    def __fspath__(self) -> str:
        return str(self.path if self._folder == Path.cwd() else self._folder / self.path)

    __str__ = __fspath__

    def _repr_html_(self) -> str:
        from hil.reports.page import render_cell

        return render_cell(lambda: self._chapters)
