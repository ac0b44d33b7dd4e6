"""The sentences that say what was run, and under which conditions."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

from pydantic import BaseModel, ValidationError

from hil.engine.load import find_model
from hil.engine.purposes import purpose_of_class, purpose_of_model
from hil.errors import InputError
from hil.files.settings import is_changed
from hil.interface.backend import stored_bench
from hil.runs.provenance import short, version_text
from hil.runs.table import SOURCES, marked

from .figures import Listing
from .names import value_text, with_value

Meta = Mapping[str, Any]

GOODPUT = "Results are ranked by goodput: the bits of right messages that arrive per slot."
SOURCE_WORDS = {
    "simulator": "simulated",
    "virtual bench": "virtual bench",
    "hardware": "measured on hardware",
    "cable": "real radio, computed array",
    "virtual cable": "virtual radio, computed array",
    None: "not started",
}
# Stated even at their defaults. Any other key is stated once it has been changed.
_ALWAYS = (
    *("scene.snr_db", "scene.inr_db", "scene.interferer", "scene.retention", "schedule.slots"),
    *("modulation", "code", "bench.inputs", "bench.phase_bits", "bench.radio.lo_hz"),
)
# They stand in other sentences, or change no result.
_ELSEWHERE = {
    *("format", "kind", "frames", "seed", "controllers", "parameters", "expect", "keep_reads"),
    *("plan", "policies", "bench.format", "bench.backend", "bench.label", "bench.emulator"),
}
_LEVELS = {"scene.snr_db": "SNR", "scene.inr_db": "INR"}
# A bench sets its levels in steps, and measures them in noise, so it is allowed this much.
_LEVEL_TOLERANCE_DB = 1.5
_LONGEST_VALUE = 90
_MOST_CONDITIONS = 24


def in_words(items: Iterable[str]) -> str:
    """
    >>> in_words("abc"), in_words("a")
    ('a, b and c', 'a')
    """
    *most, last = items
    return f"{', '.join(most)} and {last}" if most else last


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def date_text(started: str) -> str:
    with suppress(ValueError):
        return f"{datetime.fromisoformat(started):%Y-%m-%d at %H:%M %Z}"
    return started


def sources_text(sources: Iterable[str | None]) -> str:
    """For a chapter on several runs or sweeps."""
    unique = list(dict.fromkeys(sources))
    if len(unique) == 1:
        return SOURCES[unique[0]]
    text = f"The sources differ: {in_words(SOURCE_WORDS[source] for source in unique)}."
    return text if {"hardware", "cable"} & set(unique) else f"{text} None was measured on hardware."


def made_by(meta: Meta) -> str:
    return f"Started on {date_text(meta['started'])}, with {version_text(meta['versions'])}."


def about_experiment(meta: Meta) -> str:
    """What the experiment's file says of itself, or else what its model does."""
    purpose = meta.get("purpose")
    if not purpose:
        with suppress(InputError):
            purpose = purpose_of_model(find_model(meta["experiment"]["kind"]))
    about = f" (“{purpose.removesuffix('.')}”)" if purpose else ""
    return f"The experiment is {meta['experiment_name']}{about}."


def conditions(meta: Meta, varied: Collection[str] = ()) -> dict[str, Any]:
    """The settings that a reader needs, by dotted key, less those that a sweep varies."""
    bench_keys = meta["bench"].get("served") or meta["bench"]
    found: dict[str, Any] = {}
    with suppress(InputError, ValidationError):
        model = find_model(meta["experiment"]["kind"]).settings_model
        found |= _stated(model.model_validate(meta["experiment"]), "", ())
    if bench := stored_bench(bench_keys):
        found |= _stated(bench, "bench.", bench.traits().access_keys)
    left_out = {*varied, *_replaced(meta)}
    return {key: value for key, value in found.items() if key not in left_out}


def _replaced(meta: Meta) -> Iterator[str]:
    """Keys that stand at a value which this run did not use."""
    if meta["experiment"].get("scene", {}).get("interferers"):
        yield from ("scene.inr_db", "scene.interferer")
    if meta["experiment"]["kind"] == "ports" and meta["bench"]["backend"] == "sim":
        yield from ("scene.snr_db", "bench.inputs")
    if meta["experiment"]["kind"] == "finite":
        yield from ("bench.inputs", "bench.phase_bits")
    for notice in meta["notices"]:
        key, found, _ = notice.partition(" does nothing: ")
        if found:
            yield key


def _stated(settings: Any, prefix: str, skipped: Collection[str]) -> dict[str, Any]:
    found = {}
    for key, value in _leaves(settings, ""):
        if prefix + key.partition(".")[0] in _ELSEWHERE or key.rpartition(".")[2] in skipped:
            continue
        if value is not None and (prefix + key in _ALWAYS or is_changed(settings, key)):
            found[prefix + key] = value
    return found


def _leaves(section: BaseModel, prefix: str) -> Iterator[tuple[str, Any]]:
    plain = section.model_dump(mode="json")
    for name, value in section:
        if isinstance(plain.get(name), dict) and "source" in plain[name]:
            yield prefix + name, f"from {plain[name]['source']}"  # The content of a file.
        elif isinstance(value, BaseModel):
            yield from _leaves(value, f"{prefix}{name}.")
        else:
            yield prefix + name, plain.get(name)


def conditions_text(stated: Mapping[str, Any], subject: str = "Conditions") -> str:
    brief = {k: v for k, v in stated.items() if len(value_text(v)) <= _LONGEST_VALUE}
    sentences = []
    for start, on_bench in ((subject, False), ("On the bench", True)):
        keys = [key for key in brief if key.startswith("bench.") == on_bench][:_MOST_CONDITIONS]
        if keys:
            sentences.append(f"{start}: {', '.join(with_value(k, brief[k]) for k in keys)}.")
    return " ".join([*sentences, "Every setting is listed under Provenance."])


def levels_text(stated: Mapping[str, Any], metas: Sequence[Meta]) -> str:
    """The few conditions that fit under a figure's title. A level that a bench missed is marked."""
    text = ""
    for key, name in _LEVELS.items():
        if key in stated:
            misses_db = [abs(_reached(meta).get(key, stated[key]) - stated[key]) for meta in metas]
            text += f", {name} {stated[key]:g} dB"
            if max(misses_db) > _LEVEL_TOLERANCE_DB:
                text += " (not reached)"
    return text


def reached_text(meta: Meta, stated: Mapping[str, Any]) -> str:
    """On a bench, a level is only asked for."""
    levels = [
        f"{_LEVELS[key]} of {level:.1f} dB"
        for key, level in _reached(meta).items()
        if key in stated
    ]
    return f" At its start, the bench measured an {' and an '.join(levels)}." if levels else ""


def _reached(meta: Meta) -> dict[str, float]:
    found = meta.get("setups", [{}])[-1].get("measurements", {})
    levels = {key: found.get(key.removeprefix("scene.")) for key in _LEVELS}
    return {key: level for key, level in levels.items() if isinstance(level, int | float)}


def controller_texts(meta: Meta, controllers: Mapping[str, Any]) -> dict[str, str]:
    """What each does, with its parameters. `controllers` are their figures."""
    purposes = dict(meta.get("purposes", {}))
    if not purposes:  # An earlier release kept none, but a shipped name still has its own.
        with suppress(InputError):
            shipped = find_model(meta["experiment"]["kind"]).shipped
            ours = {each.name: purpose_of_class(each) for each in shipped}
            purposes = {name: ours.get(each, "") for name, each in meta["references"].items()}
    texts = {}
    for name, figures in controllers.items():
        parts = [purposes.get(name, "")]
        if record := meta.get("code", {}).get(f"controller {name}"):
            parts.append(f"The user's own class {_class_text(record)}.")
        if values := figures.get("parameters"):
            given = ", ".join(f"{field} = {value_text(value)}" for field, value in values.items())
            parts.append(f"Parameters: {given}.")
        if figures["ideal"]:
            parts.append("It is an ideal reference: it is given the truth, as no real receiver is.")
        texts[marked(name, figures)] = " ".join(filter(None, parts)) or "It has no description."
    return texts


def _class_text(record: Meta) -> str:
    source, _, name = record["reference"].rpartition(":")
    file = source.replace("\\", "/").rpartition("/")[2]
    return name if source.startswith("<") else f"{name}, from {file}"


def code_listings(meta: Meta) -> list[Listing]:
    texts = dict.fromkeys(
        item for r in meta.get("code", {}).values() for item in r["texts"].items()
    )
    return [
        Listing(f"Code: {path}", "As it was when the run began.", text, folded=True)
        for path, text in texts
        if text
    ]


def provenance(meta: Meta) -> dict[str, dict[str, Any]]:
    """A chapter's `details`."""
    files = {
        key: f"{f['path']}, SHA-256 {short(f['sha256'])}"
        for key, f in meta.get("files", {}).items()
    }
    return {
        "Experiment settings": meta["experiment"],
        "Bench settings": meta["bench"],
        "Files": files,
        "Versions": meta["versions"],
    }
