"""The radio sky over LOFAR station RS509, as a recording on the simulator."""

import tempfile
import warnings
from pathlib import Path

import numpy as np

import hil

#: Azimuth and elevation at the time of the measurement, the strongest first.
SOURCES = {"Cas A": (300.0, 68.9), "Cyg A": (296.0, 32.6), "Sun": (97.6, 35.2)}
CARRIER_HZ = 68.359375e6


def sky_pattern(data: Path, seed: int, samples: int = 100_000) -> hil.Pattern:
    """From samples that are drawn with the station's covariance."""
    sizes, vectors = np.linalg.eigh(np.load(data / "sky/covariance.npy"))
    white = np.random.default_rng(seed).normal(size=(len(sizes), samples, 2)) @ [1, 1j]
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        recording = Path(folder) / "sky.npy"
        np.save(recording, (vectors * np.sqrt(sizes) @ white).astype(np.complex64))
        keys = {
            "recording": str(recording),
            "inputs": len(sizes),
            "carrier_hz": CARRIER_HZ,
            "array.positions_m": str(data / "sky/positions.csv"),
        }
        with hil.open_bench("sim", keys) as bench:
            return bench.pattern(len(SOURCES))
