"""The files that the page offers: a capture as SigMF, and a pattern as CSV."""

import csv
import io
import json
from dataclasses import dataclass
from datetime import datetime
from importlib.metadata import version

import numpy as np

from hil.bench.description import Description
from hil.bench.pattern import Pattern
from hil.files.archive import sigmf_archive
from hil.geometry.directions import disc_vectors, pair_of
from hil.runs.table import SOURCES
from hil.shapes import Array, Complex


@dataclass(frozen=True)
class Capture:
    samples: Complex
    #: The weight (L,) or the port that was held.
    state: Array
    #: In UTC.
    taken: datetime
    #: What our own transmitters were sending, in words.
    on_air: str


def capture_file(capture: Capture, bench: Description) -> tuple[str, bytes]:
    name = f"hil-capture-{capture.taken:%Y%m%d-%H%M%S}"
    header: dict[str, object] = {
        "core:datatype": "cf32_le",
        "core:version": "1.2.0",
        "core:description": f"A capture of {bench.name}, in units of the noise amplitude. "
        f"{capture.on_air} {SOURCES[bench.setup.source]}",
        "core:recorder": f"hil-sdr {version('hil-sdr')}",
        "core:extensions": [{"name": "hil", "version": "1.0.0", "optional": True}],
    }
    segment = {"core:sample_start": 0, "core:datetime": f"{capture.taken:%Y-%m-%dT%H:%M:%S.%f}Z"}
    if bench.sample_rate_hz:
        header["core:sample_rate"] = bench.sample_rate_hz
    if carrier_hz := bench.settings.traits().carrier_hz:
        segment["core:frequency"] = carrier_hz
    note: dict[str, object] = {"core:sample_start": 0, "core:sample_count": len(capture.samples)}
    if capture.state.ndim:
        note["hil:weight"] = np.c_[capture.state.real, capture.state.imag].tolist()
    else:
        note["hil:port"] = int(capture.state)
    meta = json.dumps({"global": header, "captures": [segment], "annotations": [note]}, indent=2)
    data = capture.samples.astype("<c8").tobytes()
    return f"{name}.sigmf", sigmf_archive(name, meta.encode(), data)


def pattern_file(pattern: Pattern) -> tuple[str, bytes]:
    """A row for each angle of a line, or for each pixel of any other array's sky."""
    if pattern.sky_db is None:
        names = ["angle_deg", "power_db", "ideal_db"]
        rows = np.c_[pattern.angles_deg, pattern.power_db, pattern.ideal_db]
    else:
        names = ["azimuth_deg", "elevation_deg", "power_db"]
        vectors = disc_vectors(len(pattern.sky_db))
        seen = np.isfinite(pattern.sky_db) & (vectors[..., 2] > 0)
        rows = np.c_[[pair_of(vector) for vector in vectors[seen]], pattern.sky_db[seen]]
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*names, "source"])
    writer.writerows([*row, pattern.source] for row in rows.round(3).tolist())
    return "hil-pattern.csv", text.getvalue().encode()
