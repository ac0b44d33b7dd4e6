"""Print docs/reference/keys.md from the settings classes. A test keeps the two in step."""

from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from hil.engine.experiment import ExperimentSettings
from hil.engine.load import find_model
from hil.files.settings import ANY_NAME, Settings
from hil.interface.backend import find_backend
from hil.interface.bench import BenchSettings
from hil.plugins import plugins
from hil.sweeps.settings import SweepSettings

INTRODUCTION = """\
# Keys

<!-- Written by `make docs` from the settings classes. -->

Each key can be set in a file, nested or dotted, or as `--set KEY=VALUE`. In `--set`, a bench's keys
take the prefix `bench.`. A command without an experiment, such as `hil pattern`, needs no prefix.
A default applies where a file leaves the key out.

- Values are YAML 1.2, so `045` is 45 and `2.4e9` is a number. A count may be written `1e3`.
- A unit that fits the key may follow: `2.4 GHz`, `25 dB`, `300 us`, `15 deg`.
- Keys and shipped names match in any letter case. A list needs no brackets: `sinr, known`.
- In a list of sections, N is an entry's place from 0: `--set scene.interferers.1.inr_db=20`.
- A relative path in a file is relative to that file.
- Files may be UTF-8, UTF-16 or Windows-1252, with any line ends, up to a [limit](limits.md).
- An unknown or repeated key, NaN, or `true` for a number is refused, with its line.
- A key that can change nothing in a run draws a notice, unless it is at its default."""

BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}

Rows = dict[str, str]


def rows_of(model: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, info in model.model_fields.items():
        options = (info.annotation, *get_args(info.annotation))
        sections = [o for o in options if isinstance(o, type) and issubclass(o, Settings)]
        if info.description or not sections:
            cells = (f"`{prefix}{name}`", default_of(info), range_of(info), info.description or "")
            yield prefix + name, " | ".join(cell.replace("|", "\\|") for cell in cells)
        for section in sections:
            named = {dict: f"{ANY_NAME}.", list: "N."}.get(get_origin(info.annotation), "")
            yield from rows_of(section, f"{prefix}{name}.{named}")


def default_of(info: FieldInfo) -> str:
    value: Any = info.default
    if info.is_required():
        return "required"
    if value in (None, {}, [], ()) or isinstance(value, BaseModel) or info.default_factory:
        return ""
    if isinstance(value, bool):
        return f"`{str(value).lower()}`"
    if isinstance(value, int | float):
        return number(value)
    return f"`{', '.join(map(str, value)) if isinstance(value, list | tuple) else value}`"


def number(value: float) -> str:
    return f"{value:.7g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


def range_of(info: FieldInfo) -> str:
    options = (info.annotation, *get_args(info.annotation))
    choices = [f"`{word}`" for o in options if get_origin(o) is Literal for word in get_args(o)]
    limits = [
        f"{sign} {number(getattr(limit, name))}"
        for limit in info.metadata
        for name, sign in BOUNDS.items()
        if hasattr(limit, name)
    ]
    return ", ".join(choices + limits)


def tables() -> Iterator[tuple[str, Rows]]:
    def beyond(model: type[BaseModel], *shown: Rows) -> Rows:
        return {k: row for k, row in rows_of(model) if all(s.get(k) != row for s in shown)}

    experiment, bench = beyond(ExperimentSettings), beyond(BenchSettings)
    yield "Every experiment", experiment
    for kind in plugins("models"):
        yield f"`kind: {kind}`", beyond(find_model(kind).settings_model, experiment)
    yield "Sweeps", beyond(SweepSettings)
    yield "Every bench", bench
    models = {name: find_backend(name).settings_model() for name in ("sim", "pluto", "virtual")}
    pluto = beyond(models["pluto"], bench)
    yield "`backend: sim`", beyond(models["sim"], bench)
    yield "`backend: pluto`", without_repeats(pluto)
    yield "`backend: virtual`, beside those of `pluto`", beyond(models["virtual"], bench, pluto)
    phaser = beyond(find_backend("phaser").settings_model(), bench, pluto)
    yield "`backend: phaser`, where it differs from `pluto`", phaser
    known = (bench, pluto, phaser, beyond(models["virtual"], bench, pluto))
    stand_in = beyond(find_backend("virtual-phaser").settings_model(), *known)
    yield "`backend: virtual-phaser`, beside those of `phaser` and `virtual`", stand_in
    yield "`backend: remote`", beyond(find_backend("remote").settings_model(), bench)


def without_repeats(rows: Rows) -> Rows:
    """The sections that name a serial board share its keys. List those once, under `BOARD`."""
    sections = ("shifters", "attenuators", "switch")

    def rest(section: str, key: str) -> str | None:
        return rows.get(f"{section}.{key}", "").partition(" | ")[2] or None

    kept: Rows = {}
    shared: Rows = {}
    for name, row in rows.items():
        section, _, key = name.partition(".")
        if section in sections and key and len({rest(other, key) for other in sections}) == 1:
            shared[key] = row.replace(f"`{section}.", "`BOARD.", 1)
        else:
            kept[name] = row
    legend = "`BOARD` |  |  | Stands for each of `shifters`, `attenuators` and `switch`."
    return kept | {"BOARD": legend} | {f"BOARD.{key}": row for key, row in shared.items()}


def page() -> str:
    lines = [INTRODUCTION]
    for title, rows in tables():
        lines += ["", f"## {title}", "", "| Key | Default | Range | Meaning |", "|---|---|---|---|"]
        lines += [f"| {row} |" for row in rows.values()]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(page(), end="")
