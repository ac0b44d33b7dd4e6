"""What differs between runs or sweeps: their keys, the user's code, and the files behind them."""

import difflib
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from hil.engine.load import find_model
from hil.errors import InputError
from hil.interface.backend import stored_bench
from hil.runs.provenance import is_same_code, short, version_text

from .figures import Listing, Table
from .keys import differing_rows
from .opening import in_words

Meta = Mapping[str, Any]

_MOST_NAMED = 6


def difference_table(
    labels: Sequence[str],
    about: list[list[str]],
    metas: Sequence[Meta],
    left_out: Collection[str] = (),
) -> tuple[Table, str]:
    """The table, and a sentence on it. `about` are its first rows."""
    keys = [
        row
        for row in differing_rows([_keys(meta) for meta in metas])
        if row[0].lower() not in left_out
    ]
    names = [row[0] for row in keys]
    if "bench.backend" in names:  # Another backend has keys of its own, which are no news.
        keys = [row for row in keys if "-" not in row[1:] or not _is_backends_own(row[0])]
        names = [row[0] for row in keys if "-" not in row[1:] or not row[0].startswith("bench.")]
    code = list(_code_rows(metas))
    files = [row for row in _file_rows(metas) if row[0].removeprefix("File of ") not in names]
    builds = [version_text(meta["versions"]) for meta in metas]
    version = [["Version", *builds]] if len(set(builds)) > 1 else []
    sources = [row[0][0].lower() + row[0][1:] for row in (*code, *files)]
    parts = [f"the {name}" for name in sources] + names[:_MOST_NAMED]
    if len(names) > _MOST_NAMED:
        parts.append(f"{len(names) - _MOST_NAMED} more keys")
    if version:
        parts.append("the version of hil-sdr")
    sentence = (
        f"They differ in {in_words(parts)}." if parts else "Nothing that they record differs."
    )
    if any("code" not in meta and _uses_own_code(meta) for meta in metas):
        sentence += " One has no record of the user's code, so a change in that cannot be seen."
    if keys:
        caption = "Every other key is the same."
    elif code or files:
        caption = "The keys are equal, but the code or the files behind them are not."
    else:
        caption = "Every key is the same."
    rows = [["", *labels], *about, *code, *files, *keys, *version]
    return Table("What differs", caption, rows), sentence


def _is_backends_own(key: str) -> bool:
    """Such as a radio's gain, of which the simulator has none."""
    section, _, rest = key.partition(".")
    return section == "bench" and "." in rest


def _uses_own_code(meta: Meta) -> bool:
    return any(
        ":" in str(meta["experiment"].get(key)) for key in ("controllers", "code", "modulation")
    )


def _keys(meta: Meta) -> dict[str, Any]:
    """With the defaults of keys that came after the run, which would otherwise seem to differ."""
    experiment = meta["experiment"]
    bench_keys = meta["bench"].get("served") or meta["bench"]
    bench = stored_bench(bench_keys)
    with suppress(InputError, ValidationError):
        model = find_model(experiment["kind"]).settings_model
        experiment = model.model_validate(experiment).model_dump(mode="json")
    return {**experiment, "bench": bench.model_dump(mode="json") if bench else bench_keys}


def _records(metas: Sequence[Meta], part: str) -> Iterator[tuple[str, list[Meta | None]]]:
    for name in dict.fromkeys(name for meta in metas for name in meta.get(part, {})):
        yield name, [meta.get(part, {}).get(name) for meta in metas]


def _code_rows(metas: Sequence[Meta]) -> Iterator[list[str]]:
    for role, records in _records(metas, "code"):
        first, *others = filter(None, records)
        if not all(is_same_code(first, other) for other in others):
            # A notebook's class may have no text, or the same text over other variables.
            texts_tell = len({each["sha256"] for each in (first, *others)}) > 1
            digest = "sha256" if texts_tell else "fingerprint"
            name = role if " " in role else f"the key {role}"
            yield [f"Code of {name}", *(short(each[digest]) if each else "-" for each in records)]


def _file_rows(metas: Sequence[Meta]) -> Iterator[list[str]]:
    for key, records in _records(metas, "files"):
        if len({record["sha256"] for record in records if record}) > 1:
            yield [f"File of {key}", *(short(each["sha256"]) if each else "-" for each in records)]


def code_differences(labels: Sequence[str], metas: Sequence[Meta]) -> list[Listing]:
    """The lines that changed, against the first run that has that class."""
    listings = {}
    for role, records in _records(metas, "code"):
        (base, first), *others = ((n, r) for n, r in zip(labels, records, strict=True) if r)
        for label, record in others:
            before, now = (
                "\n".join(each["texts"].values()).splitlines() for each in (first, record)
            )
            lines = "\n".join(difflib.unified_diff(before, now, base, label, lineterm="", n=2))
            caption = f"Lines with - are only in {base}, and lines with + only in {label}."
            if lines and lines not in listings:
                listings[lines] = Listing(f"The change in the code of {role}", caption, lines)
    return list(listings.values())
