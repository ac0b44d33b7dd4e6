"""A run's reads as a SigMF recording, with an annotation for each held state."""

import hashlib
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from hil.errors import InputError, MissingLibraryError
from hil.files.output import refuse_existing, replacing
from hil.interface.backend import Fault
from hil.interface.console import HAND
from hil.shapes import Array

from .reader import RunReader
from .table import SOURCES

_EXTENSION = {"name": "hil", "version": "1.0.0", "optional": True}


def export_sigmf(run: RunReader, out: Path) -> list[Path]:
    """Raw captures if the run kept them, and otherwise one sample per slot that was read."""
    try:
        from sigmf import SigMFFile
    except ImportError:
        raise MissingLibraryError("SigMF needs the `sigmf` extra; run: pip install sigmf") from None
    stem = out.with_suffix("") if out.suffix.startswith(".sigmf") else out
    meta_file, data_file = Path(f"{stem}.sigmf-meta"), Path(f"{stem}.sigmf-data")
    refuse_existing(meta_file, data_file)
    raw = run.db.execute("SELECT 1 FROM captures LIMIT 1").fetchone() is not None
    bench = run.traits
    tuning = {"core:frequency": bench.carrier_hz} if bench.carrier_hz else {}

    captures, annotations, digest, done = [], [], hashlib.sha512(), 0
    with replacing(meta_file) as meta_partial, replacing(data_file) as data_partial:
        with data_partial.open("wb") as data:
            for samples, unix_time_s, annotation in _observations(run, raw):
                place = {"core:sample_start": done}
                time = f"{datetime.fromtimestamp(unix_time_s, UTC):%Y-%m-%dT%H:%M:%S.%f}Z"
                # Each observation is a segment of its own: time passes between them.
                captures.append(place | tuning | {"core:datetime": time})
                annotations.append(place | {"core:sample_count": len(samples)} | annotation)
                data.write(block := samples.tobytes())
                digest.update(block)
                done += len(samples)
        if not done:
            raise InputError(f"{run.path} holds no reads; run it with --set keep_reads=true")
        source = SOURCES[run.meta["setups"][-1]["source"]]
        by_hand = run.meta["experiment"]["kind"] == HAND
        content = "Raw captures, in ADC steps." if raw else "One record per slot."
        if by_hand:
            content = "An open bench's captures, sample by sample, in units of the noise amplitude."
        header: dict[str, Any] = {
            "core:datatype": "ci16_le" if raw else "cf32_le",
            "core:description": f"{run.meta['experiment_name']}. {source} {content}",
            "core:recorder": f"hil-sdr {run.meta['versions']['hil-sdr']}",
            "core:sha512": digest.hexdigest(),
            "core:extensions": [_EXTENSION],
        }
        if (raw or by_hand) and bench.sample_rate_hz:
            header["core:sample_rate"] = bench.sample_rate_hz
        metadata = {"global": header, "captures": captures, "annotations": annotations}
        meta_partial.write_text(SigMFFile(metadata=metadata).dumps(), encoding="utf-8")
    return [meta_file, data_file]


def _observations(run: RunReader, raw: bool) -> Iterator[tuple[Array, float, dict[str, Any]]]:
    """The samples, time and annotation of each observation that was not lost."""
    for controller, frame, receiver, trace, _ in run.traces():
        captures = run.captures(controller, frame, receiver) if raw else {}
        records = np.split(trace.records.astype("<c8"), np.cumsum(trace.slots))
        for number, state in enumerate(trace.state):
            samples = captures.get(number, np.empty(0)).astype("<i2") if raw else records[number]
            if not len(samples):
                continue
            start, faults = int(trace.start[number]), int(trace.faults[number])
            held = (
                {"hil:weight": np.c_[state.real, state.imag].tolist()}
                if np.ndim(state)
                else {"hil:port": int(state)}
            )
            annotation = {
                "core:label": f"{controller} slot {start}",
                "hil:controller": controller,
                "hil:frame": frame,
                "hil:receiver": receiver,
                "hil:first_slot": start,
                "hil:slots": int(trace.slots[number]),
                "hil:flags": [str(flag.name).lower() for flag in Fault if faults & flag],
            }
            yield samples, float(trace.unix_time_s[number]), annotation | held
