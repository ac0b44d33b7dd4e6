"""An array's scene, with interferers that are not ours."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from hil.errors import SettingError
from hil.geometry.array import Geometry
from hil.interface.interferers import Interferer, Waveform, check_directions, read_interferers
from hil.shapes import Complex, Ints, Real, squared

from ..scene import ArrayScene, ArrayTruth


class BlindScene(ArrayScene):
    interferer: Waveform = Field(
        default="noise", description="Its waveform, which no controller is told."
    )
    interferers: Annotated[list[Interferer], BeforeValidator(read_interferers)] = Field(
        default=[],
        description="A list of sources, in place of `inr_db`, `interferer` and `interferer_deg`.",
    )

    later_keys = (*ArrayScene.later_keys, "interferers")

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        if not self.interferers:
            return self
        if self.interferer_deg is not None:
            raise SettingError(
                "scene.interferer_deg",
                "is set, and so is scene.interferers; give each source its own angle_deg, as in "
                "scene.interferers.0.angle_deg",
            )
        first, *others = self.interferers
        if self.responses and (others or first.angle_deg is not None or self.own_levels):
            raise SettingError(
                "scene.interferers",
                "does not suit scene.responses, whose rows hold one interferer; list one source "
                "with no angle_deg, and without scene.own_levels, or drop either key",
            )
        return self

    @property
    def sources(self) -> list[Interferer]:
        """Every interferer, whichever keys describe them."""
        if self.interferers:
            return self.interferers
        return [
            Interferer(inr_db=self.inr_db, angle_deg=self.interferer_deg, waveform=self.interferer)
        ]

    @property
    def total_inr_db(self) -> float:
        """The interferers' power over all inputs, while all of them are on."""
        if not self.interferers:
            return self.inr_db
        return float(10 * np.log10(sum(10 ** (each.inr_db / 10) for each in self.interferers)))

    @property
    def bursty(self) -> bool:
        return any(each.duty < 1 for each in self.interferers)

    @property
    def sets_paths(self) -> bool:
        return super().sets_paths or any(each.angle_deg is not None for each in self.interferers)

    def check_array(self, geometry: Geometry) -> list[str]:
        check_directions("scene.interferers", self.interferers, geometry)
        return super().check_array(geometry)

    def idle_keys(self) -> Iterator[tuple[str, str]]:
        yield from super().idle_keys()
        if self.interferers:
            yield "scene.inr_db", "each of scene.interferers has its own inr_db"
            yield "scene.interferer", "each of scene.interferers has its own waveform"
        for index, source in enumerate(self.interferers):
            if source.duty == 1:
                yield f"scene.interferers.{index}.burst_slots", "its duty is 1"


@dataclass(frozen=True)
class CrowdedTruth(ArrayTruth):
    """The truth under `scene.interferers`. `interferer` is the first of them."""

    #: (B, T, K, L): each one's response while it is on.
    interferers: Complex = field(kw_only=True)

    def each(self) -> Iterator[ArrayTruth]:
        """The truth as it would be with each interferer alone."""
        alone = ArrayTruth(self.desired, self.interferer, self.noise, None)
        for response in np.moveaxis(self.interferers, 2, 0):
            yield replace(
                alone, interferer=response, believed=self.believed, hardware=self.hardware
            )

    def gains(self, held: Complex, slots: slice | Ints) -> tuple[Complex, Complex, Real]:
        """In place of wᴴG stands the amplitude of all interferers together, while all are on."""
        gains = [truth.gains(held, slots) for truth in self.each()]
        desired, _, noise = gains[0]
        leaks = np.sum([squared(leak) for _, leak, _ in gains], axis=0)
        return desired, np.sqrt(leaks).astype(np.complex128), noise
