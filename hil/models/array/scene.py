"""The law that an array's scenes are drawn from, and one batch of drawn scenes."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from hil.errors import SettingError
from hil.files.settings import GrownSettings
from hil.files.units import NEPERS_PER_DB
from hil.files.values import Decibels, Flag, Number, Radians, user_path
from hil.geometry.array import Geometry
from hil.geometry.directions import Direction, DirectionKey
from hil.interface.backend import Reading
from hil.interface.states import OneHot, PhaseOnly
from hil.serialise import Portable
from hil.shapes import Array, Complex, Ints, Real, dot, squared
from hil.tables.responses import MeasuredResponses, read_responses
from hil.weights.measured import realised

_LEAST_DB = -60
_MOST_DB = 80


class ArrayScene(GrownSettings):
    """Each range is a half-width, and each drift is the change over one frame."""

    snr_db: Decibels = Field(
        default=10,
        ge=_LEAST_DB,
        le=_MOST_DB,
        description="Desired power over all inputs, against one input's noise.",
    )
    inr_db: Decibels = Field(
        default=30, ge=_LEAST_DB, le=_MOST_DB, description="The same for the interferer."
    )
    drift: Number = Field(
        default=0, ge=0, le=100, description="Scales the three drift ranges below."
    )
    direction_drift: Number = Field(
        default=0.2,
        ge=0,
        le=2,
        description="The most that a user moves either way in one frame, in sine of the angle.",
    )
    phase_drift_rad: Radians = Field(
        default=0.4, ge=0, le=10, description="The most that an input drifts either way in a frame."
    )
    gain_drift_db: Decibels = Field(
        default=0, ge=0, le=6, description="The most that an input drifts either way in a frame."
    )
    gain_spread: Number = Field(
        default=0,
        ge=0,
        lt=1,
        description="An input's largest amplitude error either way, as a fraction.",
    )
    phase_spread_rad: Radians = Field(
        default=0, ge=0, le=4, description="An input's largest phase error either way."
    )
    responses: MeasuredResponses | None = Field(
        default=None, description="A CSV of measured responses, to replace the steering vectors."
    )

    in_order: Flag = Field(
        default=False, description="Play row n of `responses` in frame n, and not a drawn row."
    )
    own_levels: Flag = Field(
        default=False,
        description="Keep the levels in `responses`. One factor puts the strongest desired "
        "response at `snr_db`, and `inr_db` follows from the file.",
    )
    desired_deg: DirectionKey | None = Field(
        default=None, description="The desired user's direction; empty to draw one in each frame."
    )
    interferer_deg: DirectionKey | None = Field(
        default=None, description="The same for the interferer."
    )

    later_keys: ClassVar[tuple[str, ...]] = (
        "in_order",
        "own_levels",
        "desired_deg",
        "interferer_deg",
    )

    @field_validator("responses", mode="before")
    @classmethod
    def _read_file(cls, value: Any) -> Any:
        if value is None or isinstance(value, dict | MeasuredResponses):
            return value
        return read_responses(user_path(value))

    @model_validator(mode="after")
    def _fit_responses(self) -> Self:
        if not self.responses:
            return self
        for key in self._given_directions():
            raise SettingError(key, "is set, and scene.responses replaces directions; drop either")
        if self.own_levels:
            inr_db = self.snr_db + self.responses.strongest_ratio_db()
            if not _LEAST_DB <= inr_db <= _MOST_DB:
                raise SettingError(
                    "scene.own_levels",
                    f"puts the strongest interferer of {self.responses.source} at {inr_db:.1f} dB, "
                    f"outside {_LEAST_DB} to {_MOST_DB} dB; change scene.snr_db",
                )
            # Written into the key, so that a bench's levels and every bound follow the file.
            vars(self)["inr_db"] = inr_db
        return self

    def _given_directions(self) -> dict[str, Direction]:
        keys = {"scene.desired_deg": self.desired_deg, "scene.interferer_deg": self.interferer_deg}
        return {key: direction for key, direction in keys.items() if direction is not None}

    @property
    def sets_paths(self) -> bool:
        """Whether it asks for more than levels, which only a stand-in for the air can give."""
        spread = self.gain_spread or self.phase_spread_rad
        return bool(self.moves or self.responses or spread or self._given_directions())

    def check_array(self, geometry: Geometry) -> list[str]:
        """Refuse directions and responses of another array, and return notices about them."""
        for key, direction in self._given_directions().items():
            geometry.need_form(key, direction)
        measured = self.responses
        if not measured:
            return []
        if measured.inputs != geometry.inputs:
            raise SettingError(
                "scene.responses",
                f"has {measured.inputs} inputs in {measured.source}, and the bench has "
                f"{geometry.inputs}; set bench.inputs={measured.inputs}, or use another file",
            )
        notices = list(measured.notices)
        if self.own_levels:
            notices.append(
                f"With the strongest desired response of {measured.source} at {self.snr_db:g} dB, "
                f"its strongest interferer is at {self.inr_db:.1f} dB. That replaces scene.inr_db."
            )
        return notices

    def idle_keys(self) -> Iterator[tuple[str, str]]:
        if not self.responses:
            for key in ("in_order", "own_levels"):
                yield f"scene.{key}", "scene.responses is empty"
        if not self.drift:
            for key in ("direction_drift", "phase_drift_rad", "gain_drift_db"):
                yield f"scene.{key}", "scene.drift is 0"
        elif not self.moves:
            yield "scene.drift", "its three ranges are 0"

    @property
    def amplitudes(self) -> Real:
        """‖h‖ and ‖g‖."""
        return np.array([10 ** (self.snr_db / 20), 10 ** (self.inr_db / 20)])

    @property
    def moves(self) -> bool:
        return self.drift * (self.direction_drift + self.phase_drift_rad + self.gain_drift_db) > 0

    @property
    def largest_gain(self) -> float:
        """The most that any input's gain can reach within a frame."""
        return float((1 + self.gain_spread) * 10 ** (self.drift * self.gain_drift_db / 20))

    def doppler_rad(self, geometry: Geometry) -> float:
        """The RMS turn of a response over a frame. A uniform range ±r has the variance r²/3."""
        motion = np.mean((_fastest_turn_rad(geometry) * self.direction_drift) ** 2)
        own = self.phase_drift_rad**2 + (self.gain_drift_db * NEPERS_PER_DB) ** 2
        return float(self.drift * np.sqrt((motion + own) / 3))

    def curvature_bounds(self, geometry: Geometry) -> Real:
        """Bounds on ‖F''‖ and ‖G''‖, with the frame as the unit of time.

        Entry a of a response is c·exp(r·s), so its second derivative is |r|² times its size.
        """
        turn = _fastest_turn_rad(geometry) * self.direction_drift + self.phase_drift_rad
        rate_squared = self.drift**2 * (turn**2 + (self.gain_drift_db * NEPERS_PER_DB) ** 2)
        # A measured response may put all its power on the fastest input.
        relative = rate_squared.max() if self.responses else np.sqrt(np.mean(rate_squared**2))
        return self.amplitudes * float(self.largest_gain * relative)


def _fastest_turn_rad(geometry: Geometry) -> Real:
    """(L,): the most that each input turns as a source's sine of angle changes by 1."""
    along_x, along_y = geometry.phases_rad(np.eye(3)[:2])
    return np.asarray(np.hypot(along_x, along_y))


@dataclass(frozen=True)
class ArrayTruth(Portable):
    """What no controller may see. An array that does not change over the frame has T = 1."""

    #: (B, T, L): the effective responses F and G, in units of the noise amplitude.
    desired: Complex
    interferer: Complex
    #: (B, T, L): the noise variance of each input.
    noise: Real
    #: (B, 2, 2): each user's sine of angle at the frame's start and end; None if measured.
    #: A list of interferers lengthens the second axis.
    #: Off a line it is (B, 2, 2, 2), with the x and y of the unit vector in place of the sine.
    directions: Real | None
    #: The weights that controllers hold, and what the same codes really give, where they differ.
    believed: PhaseOnly | OneHot | None = None
    hardware: PhaseOnly | OneHot | None = None

    def at(self, slots: slice | Ints) -> tuple[Complex, Complex, Real]:
        """F, G and the noise in n slots: (B, n, L) each, or (B, 1, L) if it stands still."""
        arrays: tuple[Array, ...] = self.desired, self.interferer, self.noise
        desired, interferer, noise = (
            array[:, slots] if array.shape[1] > 1 else array for array in arrays
        )
        return desired, interferer, noise

    def gains(self, held: Complex, slots: slice | Ints) -> tuple[Complex, Complex, Real]:
        """wᴴF, wᴴG and Σ noise·|w|², (n or 1, B) each, for what the hardware makes of `held`.

        Time comes first and the batch last, which is how the simulator lays out its memory.
        """
        applied = np.asfortranarray(realised(held, self.believed, self.hardware)).conj()
        desired, interferer, noise = (array.swapaxes(0, 1) for array in self.at(slots))
        return dot(desired, applied), dot(interferer, applied), dot(noise, squared(applied))


def sinr_of(desired: Complex, interferer: Complex, noise: Real) -> Real:
    """From what `ArrayTruth.gains` returns."""
    return squared(desired) / (squared(interferer) + noise)


@dataclass(frozen=True, slots=True)
class ScoredReading(Reading):
    """A simulator has the gains at hand as it reads, which saves scoring from working them out."""

    #: (slots or 1, B). Like all of a reading but its records, it reaches no controller.
    sinr: Real = field(kw_only=True)
