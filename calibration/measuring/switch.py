"""A switch's loss, phase and isolation, port by port."""

from collections.abc import Callable

import numpy as np

from hil.errors import BenchError
from hil.files.units import NEPERS_PER_DB
from hil.interface.states import Ports
from hil.shapes import Complex, Real

from .diagnose import DEAD_SHARE
from .outcome import Measured, interrupted_check
from .sounding import FAINTEST, Sounding

_ROUNDS = 32
_SURE = 5
# The variance of 32 reads of noise alone stays within this many times its mean.
_NOISE_BY_CHANCE = 1.5
# What a table may miss fresh reads by, beyond its noise, as a share of the strongest port.
_DRIFT_SHARE = 0.01


def measure_switch(
    sounding: Sounding, connect: Callable[[int | None], None] | None, leakage: float = 0
) -> Measured:
    """Each port's loss and phase.

    With `connect`, the source is on one port at a time, and the isolation of that port is how much
    weaker it comes through the worst of the others. Without it, only a port that the source does
    not feed shows any leakage. `leakage` is what passes with every port off, which the reads no
    longer hold.
    """
    ports = range(sounding.ports)
    isolation: list[float | None] = [None] * len(ports)
    notices = []
    if connect:
        gains, errors = np.zeros(len(ports), dtype=np.complex128), np.zeros(len(ports))
        for port in ports:
            connect(port)
            seen, error = _read_ports(sounding, turning=False)
            gains[port], errors[port] = seen[port], error[port]
            isolation[port] = _ratio_db(
                seen[port], np.abs(np.delete(seen, port)).max(initial=max(error[port], leakage))
            )
            if np.abs(seen).argmax() != port and np.abs(seen).max() > 10 * error.max():
                raise BenchError(
                    f"the source should be on port {port} alone, and port {np.abs(seen).argmax()} "
                    "hears it best; check the cables and switch.rf_ports, and measure again"
                )
        connect(None)
    else:
        gains, errors = _read_ports(sounding, turning=True)
    strongest = np.abs(gains).max()
    silent = np.flatnonzero(np.abs(gains) ** 2 <= DEAD_SHARE * strongest**2)
    # On the bench of the port experiments, TX1 is not cabled to every port.
    if len(silent) == len(ports) or (
        len(silent) and (connect or not isinstance(sounding.states, Ports))
    ):
        raise BenchError(
            f"the switch is faulty, so no table was written: input {', '.join(map(str, silent))} "
            "is dead. Check its RF cable, the control lines and switch.rf_ports"
        )
    unchecked = None
    if not connect:
        try:
            fresh, fresh_errors = _read_ports(sounding, turning=True)
        except BenchError as failure:
            unchecked = interrupted_check(failure)
        else:
            noise = _SURE * np.hypot(errors, fresh_errors)
            misses = np.abs(fresh * np.exp(-1j * np.angle(np.vdot(gains, fresh))) - gains)
            unchecked = _failure(gains, misses, noise)
            errors = np.maximum(errors, _slow_change(gains, misses))
            if (np.abs(fresh - fresh.mean()) < noise).all():
                notices.append(
                    "On fresh reads all ports are alike, so this table is no better than none."
                )
    for port in silent.tolist():
        gains[port] *= max(leakage / abs(gains[port]), 1)
        isolation[port] = _ratio_db(strongest, abs(gains[port]))
        notices.append(f"TX1 does not feed port {port}, so its figures are those of the leakage.")
    if not connect:
        notices.append("The isolation of a port that is fed needs --method guided.")
    relative = (errors / np.abs(gains))[:, None]
    fields = {
        "kind": "switch",
        "gain_sigma_db": (relative / NEPERS_PER_DB).round(4).tolist(),
        "phase_sigma_deg": np.degrees(relative).round(3).tolist(),
        "isolation_db": isolation,
    }
    return Measured(np.log(gains.conj())[:, None], fields, notices, unchecked=unchecked)


def _read_ports(sounding: Sounding, turning: bool) -> tuple[Complex, Real]:
    """Each port's gain, and the standard error of either of its parts.

    The ports are read up and then down, so that a steady drift falls equally on all. With `turning`
    each round may have a phase of its own. A round that a jump has split is left out.
    """
    count = sounding.ports
    order = np.tile(np.r_[:count, count - 1 : -1 : -1], _ROUNDS // 2)
    seen = sounding.read(order).gains[np.argsort(order, kind="stable")].reshape(count, -1)
    if turning:
        seen = seen * np.exp(-1j * np.angle(seen[np.abs(seen).sum(axis=1).argmax()]))
    middle = np.median(seen.real, axis=1) + 1j * np.median(seen.imag, axis=1)
    misses = np.linalg.norm(seen - middle[:, None], axis=0)
    seen = seen[:, misses <= _SURE * np.median(misses)]
    scatter = np.maximum(seen.std(axis=1, ddof=1), sounding.slots**-0.5)
    # What noise does not explain, such as a room that changes, need not average out.
    wander = np.maximum(scatter**2 - _NOISE_BY_CHANCE / sounding.slots, 0)
    errors = np.sqrt((scatter**2 / seen.shape[1] + wander) / 2)
    found = seen.any(axis=1)
    return np.where(found, seen.mean(axis=1), FAINTEST), np.where(found, errors, FAINTEST)


def _slow_change(gains: Complex, misses: Real) -> Real:
    """Of one part of each gain. What is slower than one set of reads shows only between two."""
    share = np.linalg.norm(misses) / np.linalg.norm(gains)
    return np.asarray(np.abs(gains) * share / np.sqrt(2))


def _failure(gains: Complex, misses: Real, noise: Real) -> str | None:
    strongest = np.abs(gains).max()
    if (misses > noise + _DRIFT_SHARE * strongest).any():
        return f"it misses fresh reads by {20 * np.log10(misses.max() / strongest):.0f} dB"
    return None


def _ratio_db(strong: complex, weak: float) -> float:
    return round(float(20 * np.log10(abs(strong) / weak)), 2)
