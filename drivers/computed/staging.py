"""What a computed array is for each experiment: shifters or a switch, and with which sources."""

from collections.abc import Iterator
from contextlib import contextmanager

from hil.errors import BenchError
from hil.geometry.array import Geometry
from hil.interface.backend import Stage
from hil.interface.states import Ports, States
from hil.models.array.scene import ArrayScene
from hil.models.finite.scene import FiniteScene
from hil.models.ports.scene import PortScene

from ..emulator import SceneControl
from ..frames.order import SetUp
from ..frames.paths import NoPathError
from ..frames.plan import Phase, Plan
from ..frames.waveform import LEAST_SLOTS, SYNC_LEVEL, Waveform
from ..radios.base import Radio
from ..sampling import Sampler
from ..session import through_reconnections
from ..settings import RadioBenchSettings
from ..setup.listening import probes_of
from .array import ComputedArray

# Here a path is measured to a few hundredths of a decibel, and nothing compresses.
_LINK_LEVEL_DB = 25.0


def computed_array(
    radio: Radio, stage: Stage, weights: States, geometry: Geometry, emulator: SceneControl | None
) -> ComputedArray:
    scene = stage.scene
    states = weights
    if isinstance(scene, PortScene) or (isinstance(scene, FiniteScene) and not scene.sigma):
        states = Ports(geometry.inputs)
    cabled = isinstance(scene, PortScene | FiniteScene)
    law = scene if isinstance(scene, ArrayScene) else None
    return ComputedArray(radio, states, geometry, law, cabled, emulator)


@contextmanager
def naming_the_cable() -> Iterator[None]:
    """Set-up speaks of each user's transmitter and of chips, and this bench has neither."""
    try:
        yield
    except NoPathError:
        raise BenchError(
            "nothing from TX1 reaches RX1 through the cable",
            remedy="check the cable and the pad, or raise radio.tx_gain_limit_db",
        ) from None


def start_interferers(array: ComputedArray, sampler: Sampler, bench: RadioBenchSettings) -> None:
    """Their levels are against the noise, so the cable is first set up with one user alone."""
    strongest = 10 ** (_LINK_LEVEL_DB / 20)
    plan = Plan({0: _LINK_LEVEL_DB}, strongest, probes_of(array.states), Phase.OPTIONAL, unmix=True)

    def measure_level_db() -> float:
        prepared = SetUp(sampler, array, Waveform(LEAST_SLOTS), plan).run()
        return prepared.paths[0].level.at_gain(0).level_db

    with naming_the_cable():
        level_db = through_reconnections(sampler, bench, measure_level_db)
    array.silence()
    # A sample of the sync word has the energy of a slot, which is what a level is given for.
    array.start_interferers(SYNC_LEVEL * 10 ** (-level_db / 20))
