"""The simulated finite model: each record is drawn from the kernel of its action and state."""

from hil.interface.backend import Capabilities, Reading, Stage, Transmission
from hil.interface.finite.model import Law, draw_record_noise
from hil.interface.finite.scene import SIMULATOR, STATE_ROW, FiniteScene
from hil.interface.shapes import Array, Ints, Real


def send(
    stage: Stage, capabilities: Capabilities, frames: range, receiver: int, symbols: Array
) -> Transmission:
    scene = stage.scene
    assert isinstance(scene, FiniteScene)
    scene.check_bench(SIMULATOR)
    hidden = symbols[:, STATE_ROW]
    noise = draw_record_noise(stage.seed, frames, stage.slots)
    channel = SimulatedKernel(scene.tables.kernel, hidden, noise)
    return Transmission(lambda: channel, truth=hidden)


class SimulatedKernel:
    """`hidden` (B, T) holds the states, and `noise` (B, T) is uniform."""

    def __init__(self, kernel: Law, hidden: Ints, noise: Real) -> None:
        self._kernel = kernel
        self._hidden = hidden
        self._noise = noise

    def observe(self, state: Array, start: int, slots: int) -> Reading:
        span = slice(start, start + slots)
        rows = state[:, None], self._hidden[:, span]
        return Reading(self._kernel.pick(rows, self._noise[:, span]))
