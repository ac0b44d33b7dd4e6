"""What a stopped command saw, as one SigMF archive on which the guard can be run again."""

import json
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, Field

from hil.errors import InputError
from hil.files.archive import sigmf_archive
from hil.files.output import create, free_name
from hil.interface.schedule import MAX_SLOTS
from hil.shapes import Array, Complex

from ..sampling import Flaw
from .capturer import Capturer
from .limits import Limits
from .reader import Reader
from .retakes import Refused
from .waveform import SHORT_SYNC_SAMPLES, SYNC_SAMPLES, Alignment, Waveform

_EXTENSION = {"name": "hil", "version": "1.0.0", "optional": True}
_SAMPLE = np.dtype("<c8")
# Two buffers and 24 captures of the longest frame take 110 MB.
_MOST_BYTES = 2**28


class _Frame(BaseModel):
    """All that the guard knew. It is stored under `hil:guard`."""

    format: Literal[1] = 1
    slots: Annotated[int, Field(ge=1, le=MAX_SLOTS)]
    sync_samples: Annotated[int, Field(ge=SHORT_SYNC_SAMPLES, le=SYNC_SAMPLES)]
    sync: tuple[bool, bool]
    #: For each transmitter, the I and Q of each symbol.
    symbols: tuple[list[tuple[float, float]], list[tuple[float, float]]]
    noise_adc_steps: Annotated[float, Field(gt=0)]
    alignment: Alignment
    limits: Limits


@dataclass(frozen=True)
class Evidence:
    reader: Reader
    captures: list[Refused]
    #: The message with which the command stopped.
    message: str


def keep_evidence(capturer: Capturer, message: str, measurements: dict[str, Any]) -> Path | None:
    """Write the refused captures, or else the latest. None if there are none, or no place to."""
    count = capturer.reader.waveform.samples
    latest = [Refused(raw[:count], _flaw_of(capturer, raw)) for raw in capturer.sampler.recent]
    captures = capturer.evidence or latest
    if not captures:
        return None
    parts = [*capturer.reader.buffer[: capturer.radio.transmitters], *(c.raw for c in captures)]
    notes: list[dict[str, Any]] = [
        *({"core:label": f"sent by TX{n + 1}"} for n in range(capturer.radio.transmitters)),
        *({"core:label": "captured", "hil:flaw": each.flaw.name.lower()} for each in captures),
    ]
    meta = json.dumps(_metadata(capturer, parts, notes, message, measurements), indent=1).encode()
    data = np.concatenate(parts).astype(_SAMPLE).tobytes()
    stem = f"hil-stopped-{datetime.now():%Y%m%d-%H%M%S}"
    for folder in (Path.cwd(), Path(tempfile.gettempdir())):
        with suppress(InputError):
            path = free_name(str(folder / stem), ".sigmf")
            create(path, sigmf_archive(path.stem, meta, data))
            return path
    return None


def where_kept(path: Path) -> str:
    return (
        f"The captures, what was sent and the measurements are in {path}. "
        "`hil doctor --captures FILE` judges them again."
    )


def read_evidence(path: Path) -> Evidence:
    try:
        with tarfile.open(path, "r:") as archive:
            meta = json.loads(_member(archive, ".sigmf-meta"))
            samples = np.frombuffer(_member(archive, ".sigmf-data"), _SAMPLE)
        frame = _Frame.model_validate(meta["global"]["hil:guard"])
        reader = _reader_of(frame)
        captures = list(_captures(meta["annotations"], samples, reader.waveform.samples))
        return Evidence(reader, captures, str(meta["global"]["hil:message"]))
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); check its name") from None
    except (tarfile.TarError, ValueError, KeyError, TypeError, IndexError):
        raise InputError(
            f"{path} is damaged, or is not what a stopped command of this version kept; give a "
            "whole file named hil-stopped-DATE-TIME.sigmf"
        ) from None


def _flaw_of(capturer: Capturer, raw: Complex) -> Flaw:
    if len(raw) < capturer.reader.waveform.samples:
        return Flaw.SHORT
    highest = capturer.radio.datasheet.adc_range[1]
    return Flaw.CLIPPED if np.abs(raw.view(np.float64)).max() >= highest else Flaw.NONE


def _metadata(
    capturer: Capturer,
    parts: list[Complex],
    notes: list[dict[str, Any]],
    message: str,
    measurements: dict[str, Any],
) -> dict[str, Any]:
    reader = capturer.reader
    radio = capturer.radio
    first, second = ([(z.real, z.imag) for z in row.tolist()] for row in reader.symbols + 0j)
    frame = _Frame(
        slots=reader.waveform.slots,
        sync_samples=reader.waveform.sync_samples,
        sync=reader.sync,
        symbols=(first, second),
        noise_adc_steps=reader.noise_amplitude,
        alignment=reader.waveform.alignment,
        limits=reader.limits,
    )
    starts = np.cumsum([0, *map(len, parts[:-1])]).tolist()
    tuning = {"core:frequency": radio.settings.lo_hz}
    return {
        "global": {
            "core:datatype": "cf32_le",
            "core:version": "1.2.0",
            "core:sample_rate": radio.settings.sample_rate_hz,
            "core:description": "The buffers that were sent, with peaks within 1, and then "
            "captures in ADC steps. Time passes between the segments.",
            "core:hw": radio.identity["model"],
            "core:recorder": f"hil-sdr {version('hil-sdr')}",
            "core:extensions": [_EXTENSION],
            "hil:message": message,
            "hil:radio": radio.identity,
            "hil:measurements": json.loads(json.dumps(measurements), parse_constant=lambda _: None),
            "hil:guard": frame.model_dump(mode="json"),
        },
        "captures": [{"core:sample_start": start} | tuning for start in starts],
        "annotations": [
            {"core:sample_start": start, "core:sample_count": len(part)} | note
            for start, part, note in zip(starts, parts, notes, strict=True)
        ],
    }


def _member(archive: tarfile.TarFile, ending: str) -> bytes:
    (entry,) = (each for each in archive if each.isfile() and each.name.endswith(ending))
    stream = archive.extractfile(entry)
    if stream is None or entry.size > _MOST_BYTES:
        raise ValueError(entry.name)
    return stream.read()


def _reader_of(frame: _Frame) -> Reader:
    waveform = Waveform(frame.slots, frame.sync_samples).aligned(frame.alignment)
    reader = Reader(waveform, frame.noise_adc_steps, frame.limits)
    reader.expect(np.array(frame.symbols) @ np.array([1, 1j]), frame.sync)
    return reader


def _captures(annotations: list[dict[str, Any]], samples: Array, count: int) -> Iterator[Refused]:
    for note in annotations:
        if "hil:flaw" in note:
            raw = samples[note["core:sample_start"] :][: note["core:sample_count"]]
            flaw = Flaw[str(note["hil:flaw"]).upper()]
            if not np.isfinite(raw).all() or (flaw is Flaw.NONE and len(raw) != count):
                raise ValueError(note)
            yield Refused(raw.astype(np.complex128), flaw)
