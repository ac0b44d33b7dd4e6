"""What is known of a bench once it is open."""

from dataclasses import dataclass
from typing import Any

from hil.errors import InputError
from hil.geometry.array import Geometry
from hil.interface.backend import Backend, Setup, offered_by
from hil.interface.bench import BenchSettings
from hil.interface.console import HandScene
from hil.interface.interferers import check_directions, outside_sources
from hil.interface.states import OneHot, Ports, Weights


@dataclass(frozen=True)
class Description:
    name: str
    setup: Setup
    #: Those of the bench itself, even if it is reached through a server.
    settings: BenchSettings
    states: Weights | Ports
    transmitters: int
    geometry: Geometry
    notices: tuple[str, ...]

    @property
    def inputs(self) -> int:
        return self.states.count if isinstance(self.states, Ports) else self.states.inputs

    @property
    def spacing(self) -> float | None:
        """Between the antennas of a uniform line, in wavelengths. None for any other array."""
        return self.geometry.spacing

    @property
    def has_switch(self) -> bool:
        return isinstance(self.states, Ports | OneHot)

    @property
    def takes_lists(self) -> bool:
        """Whether its board can step through states on its own clock, during one capture."""
        return bool(self.setup.measurements.get("takes_lists"))

    @property
    def sample_rate_hz(self) -> float | None:
        """None on a simulator."""
        return self.settings.traits().sample_rate_hz

    @property
    def stated_settings(self) -> dict[str, Any]:
        """As JSON, without the defaults and the long tables."""
        left_out = {"calibration", "hardware"}
        return self.settings.model_dump(mode="json", exclude=left_out, exclude_defaults=True)

    def need_shifters(self, what: str) -> Weights:
        if isinstance(self.states, Ports | OneHot):
            raise InputError(
                f"{what} needs phase shifters, and {self.name} has a switch; choose another "
                "bench, or a port with select"
            )
        return self.states


def open_geometry(
    backend: Backend, scene: HandScene, spacing: float | None
) -> tuple[Geometry, list[str]]:
    """The array of a bench that is being opened, and notices if its own keys did not give it."""
    settings = backend.settings
    geometry = offered_by(backend).geometry or Geometry.line(backend.capabilities.ports)
    if "source_angles_deg" in scene.model_fields_set:  # The usual ones suit any array.
        for direction in scene.source_angles_deg:
            geometry.need_form("virtual.source_angles_deg", direction)
    check_directions("virtual.outside", outside_sources(scene.outside), geometry)
    usual = Geometry.line(geometry.inputs)
    if spacing is not None and not settings.array.is_stated:
        # A served bench's keys are its server's, so `spacing` could not set them.
        given = Geometry.line(geometry.inputs, spacing)
        if given.wavelengths != geometry.wavelengths:
            return given, [
                f"Directions are for {given.name}, and the server has {geometry.name}. Set "
                "array.spacing on `hil serve`."
            ]
    if settings.calibration and not settings.array.is_stated and geometry != usual:
        return geometry, [
            f"The bench has no array keys, so it is taken to be {geometry.name}, as its "
            "calibration table assumed."
        ]
    return geometry, []
