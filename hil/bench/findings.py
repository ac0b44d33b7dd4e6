"""What a pattern found, as plain values."""

from dataclasses import dataclass, field
from typing import Any

from hil.geometry.directions import Direction
from hil.interface.backend import Source
from hil.shapes import Real


@dataclass(frozen=True, repr=False, eq=False)
class Findings:
    #: The bench's name.
    bench: str
    #: What the figures come from, such as `simulator` or `hardware`.
    source: Source
    #: From broadside. Off a line they run through `cut_azimuth_deg`, and negative ones opposite.
    angles_deg: Real
    #: At each angle, without the transmitters' leakage.
    power_db: Real
    #: What a perfect array would read of plane waves from `directions_deg` at `levels_db`.
    ideal_db: Real
    #: The MUSIC spectrum at each angle, against its own peak.
    music_db: Real
    #: Where a beam hears the most. It lies between two sources that share a beam.
    direction_deg: Direction
    #: One for each source: (K,) and rising on a line, and else (K, 2) with the strongest first.
    directions_deg: Real
    #: (K,): each source's level.
    levels_db: Real
    #: None for several sources, and where the sweep does not show one.
    beamwidth_deg: float | None
    #: The highest side lobe, against the peak.
    side_lobe_db: float | None
    ideal_beamwidth_deg: float | None
    ideal_side_lobe_db: float | None
    #: What bypasses the shifters, against the sources. None if it is too weak to matter.
    leakage_db: float | None
    #: Reads that were taken again because of a burst or a gap.
    retakes: int
    notices: tuple[str, ...]
    #: (K,): 99 times in 100, each source lies within this angle of its direction.
    uncertainties_deg: Real | None = None
    #: For each source, the other directions that this array cannot tell from it.
    alike_deg: tuple[tuple[Direction, ...], ...] = ()
    #: The array in words.
    array: str = ""
    #: What an array of its shape can never tell apart.
    blind_to: str = ""
    #: None on a line.
    cut_azimuth_deg: float | None = None
    #: Off a line, (n, n): the power in a beam on each direction above the x–y plane. Columns and
    #: rows divide the unit vector's x and y evenly from -1 to 1. NaN lies outside the horizon.
    sky_db: Real | None = None
    #: Whether the curves and their figures are those of a weight that the caller gave.
    own_weight: bool = False
    #: The bench's keys.
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def directions(self) -> list[Direction]:
        """`directions_deg` as `steer` takes them."""
        listed = self.directions_deg.tolist()
        return [tuple(each) if isinstance(each, list) else each for each in listed]
