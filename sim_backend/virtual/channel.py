"""The paths from the two transmitters to the array's inputs, as a channel emulator makes them."""

import numpy as np

from hil.interface.scene import ArrayScene
from hil.interface.shapes import Array, Complex

from ..scenes import Scenes, draw_scenes


class Channel:
    """Paths of unit norm: the transmit gains alone decide the SNR and INR."""

    def __init__(self, inputs: int) -> None:
        self._inputs = inputs
        self.set_scene(ArrayScene(), seed=0, span=(0, 1))

    def set_scene(self, scene: ArrayScene, seed: int, span: tuple[int, int]) -> None:
        """Take a scene's law. Its motion runs from sample `span[0]` of the buffer to `span[1]`.

        Until a frame is chosen, the scene stands still at nominal gains, for setting levels.
        """
        if scene.responses and scene.responses.inputs != self._inputs:
            raise ValueError(f"the responses are not for {self._inputs} inputs")
        self._scene, self.seed, self._span = scene, seed, span
        still = scene.model_copy(update={"drift": 0, "gain_spread": 0})
        self._drawn: Scenes = draw_scenes(still, self._inputs, seed, range(1), receiver=0)
        self._frame: tuple[int, int] | None = None

    def set_frame(self, frame: int, receiver: int) -> bool:
        """Choose a scene. Returns whether it is another than before."""
        if self._frame == (frame, receiver):
            return False
        self._frame = (frame, receiver)
        frames = range(frame, frame + 1)
        self._drawn = draw_scenes(self._scene, self._inputs, self.seed, frames, receiver)
        return True

    def propagate(self, sent: Complex) -> Array:
        """(L, N): what the inputs receive of the transmitters' samples (transmitters, N)."""
        start, rate = self._drawn.start[0, : len(sent)], self._drawn.rate[0, : len(sent)]
        paths = start[..., None]
        if rate.any():
            progress = np.interp(np.arange(sent.shape[1]), self._span, (0, 1))
            paths = paths * np.exp(rate[..., None] * progress)
        received: Array = (paths * sent[:, None]).sum(axis=0).astype(np.complex64)
        return received
