"""Keys and metrics as an engineer would name them on an axis or in a sentence."""

from typing import Any

# By a name's last words. The longer endings come first.
_UNITS = {
    "_deg_per_min": "°/min",
    "_dbm": "dBm",
    "_db": "dB",
    "_deg": "°",
    "_rad": "rad",
    "_hz": "Hz",
    "_s": "s",
    "_m": "m",
}
_CAPITALS = {"snr", "inr", "sinr", "evm", "lo", "rx", "tx", "rms", "ber", "mse", "lms"}
# Any other section's name is needed to understand its keys, as in `shifters.chip`.
_PLAIN_SECTIONS = {"scene", "schedule", "bench", "virtual"}
# Keys whose own last word would not say what they are.
_QUANTITIES = {
    "scene.snr_db": ("signal-to-noise ratio", "dB"),
    "scene.inr_db": ("interference-to-noise ratio", "dB"),
    "scene.drift": ("drift", "× nominal"),
    "scene.retention": ("chance that a read is not erased", ""),
    "scene.desired_deg": ("user's direction", "°"),
    "scene.interferer_deg": ("interferer's direction", "°"),
    "scene.interferer": ("interferer's waveform", ""),
    "schedule.slots": ("frame length", "slots"),
    "schedule.initial_pilots": ("initial pilots", "slots"),
    "schedule.period": ("training period", "slots"),
    "schedule.probes": ("probes per frame", ""),
    "payload_bits": ("payload", "bits"),
    "budget.reads": ("read budget", ""),
    "budget.switches": ("switch budget", ""),
    "stop.errors": ("joint errors that end a run", ""),
    "bench.inputs": ("array inputs", ""),
    "bench.phase_bits": ("phase resolution", "bits"),
    "bench.radio.lo_hz": ("radio frequency", "Hz"),
}
_COUNTS = ("bench.inputs", "schedule.probes")


def quantity_of(key: str) -> tuple[str, str]:
    """The name and the unit of a dotted key or of a metric.

    >>> quantity_of("parameters.lms.step_db"), quantity_of("sinr_db")
    (("lms's step", 'dB'), ('SINR', 'dB'))
    """
    if key in _QUANTITIES:
        return _QUANTITIES[key]
    *sections, last = key.split(".")
    ending = next((ending for ending in _UNITS if last.lower().endswith(ending)), "")
    words = last[: len(last) - len(ending)].split("_")
    name = " ".join(word.upper() if word.lower() in _CAPITALS else word for word in words)
    if len(sections) == 2 and sections[0] == "parameters":
        name = f"{sections[1]}'s {name}"
    elif sections and sections[-1] not in _PLAIN_SECTIONS:
        name = f"{sections[-1].replace('_', ' ')} {name}"
    return name, _UNITS.get(ending, "")


def axis_name(key: str) -> str:
    """
    >>> axis_name("scene.inr_db"), axis_name("frames")
    ('Interference-to-noise ratio (dB)', 'Frames')
    """
    section, *rest = key.split(".")
    if section == "parameters" and len(rest) == 2:
        return f"{axis_name(rest[1])}, a parameter of {rest[0]}"
    name, unit = quantity_of(key)
    return capitalised(f"{name} ({unit})" if unit else name)


def with_value(key: str, value: Any) -> str:
    """
    >>> with_value("scene.snr_db", 3.0), with_value("bench.radio.lo_hz", 2.4e9)
    ('signal-to-noise ratio 3 dB', 'radio frequency 2.4 GHz')
    """
    name, unit = quantity_of(key)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return f"{name} {value_text(value)}"
    if key in _COUNTS:
        return f"{value_text(value)} {name}"
    if unit == "Hz":
        for prefix, scale in (("G", 1e9), ("M", 1e6), ("k", 1e3)):
            if abs(value) >= scale:
                return f"{name} {value / scale:.10g} {prefix}Hz"
    return f"{name} {value_text(value)} {unit}".rstrip().replace(" °", "°")


def value_text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(value_text, value))}]"
    if isinstance(value, dict):
        given = (with_value(key, item) for key, item in value.items() if item is not None)
        return f"({', '.join(given)})"
    if isinstance(value, bool):
        return "on" if value else "off"
    if value is None:
        return "not set"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
