"""A multi-channel capture as an open bench: its channels are the inputs behind the weights."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hil.errors import InputError, MissingLibraryError, SettingError
from hil.interface.backend import Reading
from hil.interface.console import LEAST_CAPTURE, Emission, OnAir
from hil.shapes import Array, Complex

#: Of all channels together. They take 1 GB.
MOST_VALUES = 2**27

_SIGMF_SUFFIXES = (".sigmf", ".sigmf-meta", ".sigmf-data")
# With fewer samples than this for each input, noise and sources cannot be told apart.
_LEAST_SAMPLES_PER_INPUT = 16
_CHUNK = 2**15
# A file without noise still needs a unit. This is the range of a 16-bit converter.
_DEEPEST_NOISE = 1e-9


@dataclass(frozen=True)
class Recording:
    #: (samples, L), in units of the noise amplitude and without DC.
    samples: Array
    #: As a SigMF file states it.
    frequency_hz: float | None
    notices: tuple[str, ...]


def read_recording(path: Path, inputs: int) -> Recording:
    """An .npy of (inputs, samples), or a SigMF recording of as many channels."""
    frequency_hz = None
    if path.suffix.lower() == ".npy":
        channels = _from_numpy(path, inputs)
    elif path.suffix.lower() in _SIGMF_SUFFIXES or Path(f"{path}.sigmf-meta").exists():
        channels, frequency_hz = _from_sigmf(path)
    else:
        raise _refusal(path, "is neither .npy nor SigMF; save it as one of those")
    if len(channels) != inputs:
        raise _refusal(
            path,
            f"has {len(channels)} channels, and the bench has {inputs} inputs; set inputs to match",
        )
    if channels.dtype.kind != "c":
        raise _refusal(path, f"holds {channels.dtype} values; it needs complex samples, I + jQ")
    count, least = channels.shape[1], _LEAST_SAMPLES_PER_INPUT * inputs
    if not least <= count <= MOST_VALUES // inputs:
        raise _refusal(
            path, f"has {count} samples a channel; give from {least} to {MOST_VALUES // inputs}"
        )
    with np.errstate(over="ignore"):
        samples = np.array(channels.T, dtype=np.complex64, order="C")
    if not np.isfinite(samples).all():
        raise _refusal(path, "holds NaN or infinity; cut those samples out")
    silent = np.flatnonzero((samples == samples[0]).all(axis=0))
    if len(silent) == inputs:
        raise _refusal(path, "never changes, so it holds no signal; record it again")
    samples -= samples.mean(axis=0, dtype=np.complex128)
    samples /= np.sqrt(_noise_power(samples, inputs - len(silent)))
    notices = [
        f"{path.name} is played in a loop of {count} samples. Its noise is taken to be the least "
        "power under any weight, and its channels must already share one phase reference."
    ]
    if len(silent):
        notices.append(f"Warning: {path.name} is silent on input {', '.join(map(str, silent))}.")
    return Recording(samples, frequency_hz, tuple(notices))


class RecordedConsole:
    """Each capture carries on where the last one ended. `applied` is as for a simulated array."""

    def __init__(self, recording: Recording, applied: Callable[[Complex], Complex]) -> None:
        self._samples = recording.samples
        self._applied = applied
        self._next = 0

    def observe(self, state: Array, start: int, slots: int) -> Reading:
        if not slots:
            return Reading(np.empty((1, 0), dtype=np.complex128))
        weight = self._applied(state)[0].conj().astype(np.complex64)
        heard = np.empty(max(slots, LEAST_CAPTURE), dtype=np.complex128)
        done = 0
        while done < len(heard):
            part = self._samples[self._next : self._next + len(heard) - done]
            heard[done : done + len(part)] = part @ weight
            done += len(part)
            self._next = (self._next + len(part)) % len(self._samples)
        return Reading(heard[None, :slots])

    def confirm(self) -> None:
        """Nothing can change a recording."""

    def transmit(self, emission: Emission) -> OnAir:
        raise InputError("a recording has no transmitters; remove the key recording to use them")

    def mute(self) -> None:
        """It sends nothing."""


def _from_numpy(path: Path, inputs: int) -> Array:
    try:
        found = np.load(path, mmap_mode="r", allow_pickle=False)
    except OSError as error:
        raise _refusal(path, f"cannot be read ({error.strerror}); check its path") from None
    except (ValueError, EOFError, SyntaxError):
        found = None
    if not isinstance(found, np.ndarray):
        raise _refusal(path, "is not a whole .npy of numbers; save it again with numpy.save")
    channels = np.atleast_2d(found)
    if channels.ndim > 2:
        raise _refusal(path, f"has the shape {found.shape}; it needs ({inputs}, samples)")
    # There are always more samples than channels, so a file of (samples, inputs) is plain too.
    return channels.T if len(channels) > channels.shape[1] else channels


def _from_sigmf(path: Path) -> tuple[Array, float | None]:
    try:
        from sigmf import sigmffile
    except ImportError:
        raise MissingLibraryError("SigMF needs the `sigmf` extra; run: pip install sigmf") from None
    try:
        file = sigmffile.fromfile(str(path))
        count = int(file.get_global_field("core:num_channels", 1))
        if file.sample_count * count > MOST_VALUES:
            raise _refusal(path, f"has more than {MOST_VALUES} samples in all; cut out a part")
        channels = np.asarray(file.read_samples()).reshape(-1, count).T
        tunings = {
            each["core:frequency"] for each in file.get_captures() if "core:frequency" in each
        }
    except InputError:
        raise
    except Exception as error:  # It raises whatever its parsing runs into.
        raise _refusal(
            path,
            f"is not a whole SigMF recording ({str(error)[:120]}); keep its .sigmf-meta and "
            ".sigmf-data files together",
        ) from None
    if len(tunings) > 1:
        raise _refusal(path, "was recorded at several frequencies; cut out the part at one")
    return channels, float(tunings.pop()) if tunings else None


def _noise_power(samples: Array, live: int) -> float:
    """The smallest eigenvalue of the live channels' covariance."""
    parts = (
        samples[at : at + _CHUNK].astype(np.complex128) for at in range(0, len(samples), _CHUNK)
    )
    covariance = np.sum([part.T @ part.conj() for part in parts], axis=0) / len(samples)
    sizes = np.linalg.eigvalsh(covariance)
    # Marchenko and Pastur: so far under the truth does the least of a sample's eigenvalues lie.
    shrunk = (1 - np.sqrt(live / len(samples))) ** 2
    return float(max(sizes[-live] / shrunk, _DEEPEST_NOISE * sizes[-1]))


def _refusal(path: Path, cause: str) -> SettingError:
    return SettingError("recording", f"is {path}, which {cause}")
