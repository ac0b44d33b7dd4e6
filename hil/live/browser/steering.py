"""The held weight or port, and the controls that set it."""

import numpy as np

from hil.bench.bench import OpenBench
from hil.errors import InputError
from hil.geometry.directions import Direction, unit_vector
from hil.interface.console import number, whole
from hil.interface.states import Attenuated, Weights
from hil.shapes import Real

from . import scope
from .hub import Message


class Steerer:
    """It keeps what was asked for beside what is held.

    A slider that showed the held value could never take a step smaller than the shifter's.
    """

    def __init__(self, bench: OpenBench) -> None:
        self._bench = bench
        self._about = bench.description
        self._has_weights = not self._about.has_switch and self._about.inputs > 1
        #: None once a weight has been set in another way.
        self.direction: Direction | None = None
        self._sizes: Real
        self._phases_deg: Real
        self.picture: Message = {}
        self.curves: dict[str, scope.Curve] = {}
        self.take_over(self._about.geometry.broadside if self._has_weights else None)

    def obey(self, order: Message) -> None:
        match order:
            case {"do": "steer", "angle_deg": wanted}:
                direction = self._direction(wanted)
                self._bench.steer(direction)
                self.take_over(direction)
            case {"do": "steer", "azimuth_deg": wanted}:
                self.obey({"do": "steer", "angle_deg": [wanted, self._pair[1]]})
            case {"do": "steer", "elevation_deg": wanted}:
                self.obey({"do": "steer", "angle_deg": [self._pair[0], wanted]})
            case {"do": "select", "port": port}:
                self._bench.select(port)
                self._draw()
            case {"do": "phase", "input": index, "value": value} if self._has_weights:
                phases_deg = self._phases_deg.copy()
                phases_deg[self._input(index)] = number("a phase", value, -360, 360)
                self._set(self._sizes, phases_deg)
            case {"do": "amplitude", "input": index, "value": value} if self._has_weights:
                sizes = self._sizes.copy()
                sizes[self._input(index)] = number("an amplitude", value, 0, 1)
                self._set(sizes, self._phases_deg)
            case {"do": "weight", "sizes": list(given), "phases_deg": list(phases)} if len(
                given
            ) == len(phases):
                self._set(
                    np.array([number("an amplitude", size, 0, 1) for size in given]),
                    np.array([number("a phase", phase, -360, 360) for phase in phases]),
                )
            case _:
                raise InputError("that order does not suit this bench; load the page again")

    def take_over(self, direction: Direction | None = None) -> None:
        """Set the controls to the state that the bench holds."""
        self.direction = direction
        if self._has_weights:
            held = self._bench.state
            self._sizes = np.abs(held) / np.abs(held).max()
            self._phases_deg = np.angle(held, deg=True)
        self._draw()

    @property
    def _pair(self) -> tuple[float, float]:
        return self.direction if isinstance(self.direction, tuple) else (0.0, 90.0)

    def _direction(self, wanted: object) -> Direction:
        geometry = self._about.geometry
        if isinstance(wanted, list):
            return geometry.direction("the direction", wanted)
        angle_deg = number("the angle in degrees", wanted, -90, 90)
        return angle_deg if geometry.is_line else geometry.direction_of(unit_vector(angle_deg))

    def _input(self, index: object) -> int:
        return whole("the input", index, 0, self._about.inputs - 1)

    def _set(self, sizes: Real, phases_deg: Real) -> None:
        if not sizes.any():
            raise InputError("at least one amplitude must be above 0")
        # An input at amplitude 0 would lose its phase, and its attenuator still lets some through.
        self._bench.set_weight(np.maximum(sizes, 1e-9) * np.exp(1j * np.radians(phases_deg)))
        self._sizes = sizes
        self._phases_deg = phases_deg
        self.direction = None
        self._draw()

    def _draw(self) -> None:
        about = self._about
        held = self._bench.state
        if about.has_switch and about.inputs > 1:
            port = np.abs(held).argmax() if isinstance(about.states, Weights) else held
            self.picture = {"ports": about.inputs, "port": int(port)}
        if not self._has_weights:
            return
        states = about.need_shifters("a weight")
        self.picture = {
            "angle_deg": self.direction,
            "asked": _polar(self._sizes, self._phases_deg),
            "weight": _polar(np.abs(held) / np.abs(held).max(), np.angle(held, deg=True)),
            "amplitudes": states.continuous or isinstance(states, Attenuated),
        }
        if about.geometry.is_line:
            self.curves = {"beam": scope.beam(held, about.geometry)}
        else:
            self.picture["beam_sky"] = scope.beam_sky(held, about.geometry)


def _polar(sizes: Real, phases_deg: Real) -> list[list[float]]:
    return list(np.c_[sizes.round(2), phases_deg.round()].tolist())
