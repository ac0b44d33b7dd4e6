"""The curves and maps that the page draws from samples and weights."""

from base64 import b64encode

import numpy as np
from scipy import fft

from hil.geometry.array import Geometry
from hil.geometry.directions import disc_vectors, line_vectors
from hil.shapes import Array, Complex, Real, power, squared

ANGLES_DEG = np.linspace(-90, 90, 181)

_BINS = 256
_SKY_PIXELS = 64
_SKY_RANGE_DB = 30
_BEAM_PEAK_DB = 30
# A point outside the plot would stay on the screen.
_EDGE = 1.9

Curve = dict[str, list[float]]


def curve(across: Array, up: Array) -> Curve:
    return {"x": np.round(across, 4).tolist(), "y": np.round(up, 2).tolist()}


def spectrum(samples: Complex) -> Curve:
    """Welch's estimate, in which noise of power 1 lies at 0 dB."""
    bins = min(_BINS, len(samples))
    window = np.hanning(bins + 2)[1:-1]
    parts = np.lib.stride_tricks.sliding_window_view(samples, bins)[:: max(bins // 2, 1)]
    powers = squared(fft.fft(parts * window)).mean(axis=0) / (window @ window)
    return curve(fft.fftshift(fft.fftfreq(bins)), 10 * np.log10(fft.fftshift(powers) + 1e-3))


def constellation(symbols: Complex, wrong: Array | None = None) -> dict[str, Curve]:
    """At a mean power of 1. `wrong` marks the symbols that are drawn in another colour."""
    scaled = symbols / np.sqrt(power(symbols) / len(symbols) + 1e-24)
    points = np.clip([scaled.real, scaled.imag], -_EDGE, _EDGE)
    if wrong is None:
        return {"constellation": curve(*points)}
    return {"constellation": curve(*points[:, ~wrong]), "wrong": curve(*points[:, wrong])}


def beam(weight: Complex, geometry: Geometry) -> Curve:
    """What a weight would hear on a perfect line, of a source at the default level."""
    return curve(ANGLES_DEG, _heard_db(weight, geometry, line_vectors(ANGLES_DEG)))


def beam_sky(weight: Complex, geometry: Geometry) -> dict[str, object]:
    """The same for any other array, as a map."""
    return sky(_heard_db(weight, geometry, disc_vectors(_SKY_PIXELS)))


def sky(powers_db: Real) -> dict[str, object]:
    """A map (n, n) as one byte a pixel, from `low_db` to `high_db`, in rows of rising y."""
    high_db = float(np.nanmax(powers_db))
    low_db = max(high_db - _SKY_RANGE_DB, 0.0)
    shares = (np.nan_to_num(powers_db, nan=low_db) - low_db) / max(high_db - low_db, 1.0)
    shades = np.rint(255 * np.clip(shares, 0, 1)).astype(np.uint8)
    return {
        "shades": b64encode(shades.tobytes()).decode(),
        "low_db": round(low_db),
        "high_db": round(high_db),
    }


def _heard_db(weight: Complex, geometry: Geometry, vectors: Real) -> Real:
    gains = squared(geometry.steering(vectors) @ weight.conj())
    return np.asarray(10 * np.log10(1 + gains * 10 ** (_BEAM_PEAK_DB / 10)))
