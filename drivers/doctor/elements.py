"""Whether each shifter, attenuator and port changes the signal."""

from functools import partial
from itertools import combinations

import numpy as np

from hil.interface.states import Attenuated, PhaseOnly, shifters_of
from hil.shapes import Array, Complex, Ints, Real

from ..frames.lockstep import LockStep
from ..frames.sounder import known_symbols
from ..setup.listening import probes_of
from .bits import Bit, State, examine_bits
from .findings import Result

# Against the strongest input.
_DEAD_DB = -25.0
_LEAST_ISOLATION_DB = 15.0
_TEST_ATTENUATION_DB = 12.0
_ATTENUATION_WITHIN_DB = 3.0
# Two ports this alike are one port. Antennas a tenth of a wavelength apart differ by more.
_SAME_PORT_SHARE = 0.05
# The shifters turn the other way if this much more of the gain turns against them than with them.
_SIGN_EVIDENCE = 3
_SUM_PORT = 2


class Elements:
    """On a bench that has been set up."""

    def __init__(self, link: LockStep) -> None:
        self._link = link
        self.capturer = link.capturer
        self._paths = link.prepared.paths
        self._states = link.capturer.sampler.selector.states
        #: For each input, the transmitter that it hears best.
        self._best_heard: list[int] = []

    def shifters(self, phase_sign: str) -> Result:
        parts = np.abs(self._turn_each(amplitude=1))
        turning, backward = parts.max(axis=0)
        if backward.sum() > _SIGN_EVIDENCE * turning.sum():
            other = "advance" if phase_sign == "delay" else "delay"
            return Result(f"they {other} the phase", remedy=f"set shifters.phase_sign to {other}")
        self._best_heard = [list(self._paths)[row] for row in parts[:, 0].argmax(axis=0)]
        return judge_shares(turning)

    def bits(self) -> Result:
        phases = shifters_of(self._states)
        found: list[list[Bit]] = []
        for index, transmitter in enumerate(self._best_heard):
            self._send(transmitter)
            base = phases.codes(self._paths[transmitter].loudest)
            found.append(examine_bits(partial(self._read_codes, transmitter), phases, base, index))
        figures = {"turns_deg": [[round(bit.turn_deg, 2) for bit in row] for row in found]}
        faults = [
            _fault(index, bit)
            for index, row in enumerate(found)
            for bit in row
            if bit.state in (State.STUCK, State.WRONG)
        ]
        if faults:
            remedy = "check that chip, and that its word in the bench file has the bits in order"
            return Result(", and ".join(faults), figures, remedy)
        unresolved = sum(bit.state is State.UNRESOLVED for row in found for bit in row)
        if unresolved:
            return Result(f"none is stuck, and {unresolved} are too small to show here", figures)
        return Result(f"all {phases.bits} of each shifter move its input", figures)

    def attenuators(self) -> Result:
        assert isinstance(self._states, Attenuated)
        steps = self._states.amplitudes[0]
        amplitude = steps[np.argmin(np.abs(steps[1:] - 10 ** (-_TEST_ATTENUATION_DB / 20))) + 1]
        full, cut = (np.abs(self._turn_each(size))[:, 0].max(axis=0) for size in (1, amplitude))
        wanted_db = -20 * np.log10(amplitude)
        losses_db = (20 * np.log10(full / np.maximum(cut, 1e-6))).round(1).tolist()
        wrong = np.flatnonzero(np.abs(losses_db - wanted_db) > _ATTENUATION_WITHIN_DB).tolist()
        return Result(
            f"{listed(losses_db)} dB when set to {wanted_db:.3g} dB",
            {"attenuations_db": losses_db},
            f"check the power, data line and chip of input {listed(wrong)}" if wrong else None,
        )

    def ports(self, wiring: str) -> Result:
        rows = []
        for transmitter in self._paths:
            self._send(transmitter)
            rows.append(self._gains(transmitter, probes_of(self._states)))
        gains = np.array(rows)
        heard = np.linalg.norm(gains, axis=0)
        shares_db = relative_db(heard)
        figures = {"port_levels_db": shares_db}
        fed = list(range(len(heard)))
        if wiring == "ports":  # Each transmitter has a port of its own, and one port has both.
            fed = [port for port in fed if port == _SUM_PORT or port in self._paths]
        if dead := [port for port in fed if shares_db[port] < _DEAD_DB]:
            remedy = "check its cable, the switch's power and its control lines"
            return Result(f"port {listed(dead)} passes no signal", figures, remedy)
        for one, other in combinations(fed, 2):
            if np.linalg.norm(gains[:, one] - gains[:, other]) < _SAME_PORT_SHARE * heard[one]:
                remedy = "check the switch's control lines, and that its chip is the bench file's"
                return Result(f"ports {one} and {other} give the same signal", figures, remedy)
        for transmitter, row in zip(self._paths, gains, strict=True) if wiring == "ports" else ():
            if miswired := _miswired(transmitter, relative_db(np.abs(row))):
                remedy = "cable TX1 to port 0, TX2 to port 1, and their sum to 2"
                return Result(miswired, figures, remedy)
        return Result(f"each gives a signal of its own, at {listed(shares_db)} dB", figures)

    def _send(self, transmitter: int) -> None:
        sending = (transmitter == 0, transmitter == 1)
        symbols = known_symbols(self._link.prepared.waveform.slots)
        self._link.upload(symbols * np.c_[list(sending)], sending)

    def _gains(self, transmitter: int, states: Array) -> Complex:
        return np.array([capture.gains[transmitter] for capture in self._link.together(states)])

    def _read_codes(self, transmitter: int, codes: Ints) -> tuple[Complex, float]:
        captures = self._link.together(shifters_of(self._states).weights(codes))
        gains = np.array([capture.gains[transmitter] for capture in captures])
        return gains, min(capture.sigma for capture in captures)

    def _turn_each(self, amplitude: float) -> Complex:
        """(transmitters, 2, L): as each input turns in quarters, the part of the gain that turns
        with it, and the part that turns against it.
        """
        states = self._states
        assert isinstance(states, PhaseOnly | Attenuated)
        quarters = 1j ** np.arange(4)
        parts = []
        for transmitter, path in self._paths.items():
            self._send(transmitter)
            weights = np.tile(path.loudest, (states.inputs, len(quarters), 1))
            for index in range(states.inputs):
                weights[index, :, index] *= amplitude * quarters
            gains = np.array([self._gains(transmitter, states.realise(row)) for row in weights])
            parts.append([gains @ quarters, gains @ quarters.conj()])
        return np.array(parts)


def judge_shares(shares: Real) -> Result:
    """From the size of the part of the signal that turns with each shifter."""
    shares_db = relative_db(shares)
    figures = {"input_levels_db": shares_db}
    if dead := [index for index, share in enumerate(shares_db) if share < _DEAD_DB]:
        return Result(
            f"the shifter on input {listed(dead)} does not change the signal",
            figures,
            "check its RF cables, its power, its data line and its address",
        )
    return Result(f"each turns its input, at {listed(shares_db)} dB", figures)


def _fault(index: int, bit: Bit) -> str:
    name = f"the {bit.step_deg:.3g}° bit of input {index}"
    return f"{name} is stuck" if bit.state is State.STUCK else f"{name} turns {bit.turn_deg:.0f}°"


def _miswired(transmitter: int, shares_db: list[float]) -> str | None:
    for port, share_db in enumerate(shares_db[: _SUM_PORT + 1]):
        if (share_db > -_LEAST_ISOLATION_DB) != (port in (transmitter, _SUM_PORT)):
            return f"port {port} has TX{transmitter + 1} at {share_db:.0f} dB"
    return None


def relative_db(sizes: np.typing.ArrayLike) -> list[float]:
    shares = np.maximum(np.asarray(sizes) / max(np.max(sizes), 1e-9), 1e-5)
    return [round(float(share_db), 1) for share_db in 20 * np.log10(shares)]


def listed(numbers: list[int] | list[float]) -> str:
    return ", ".join(f"{number + 0:g}" for number in numbers)
