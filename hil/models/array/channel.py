"""A scene played along a transmit buffer, for a virtual bench or a computed array."""

import numpy as np

from hil.geometry.array import Geometry
from hil.interface.interferers import OutsideKey, outside_sources
from hil.shapes import Array, Complex, Ints

from .blind.scene import BlindScene
from .drawing import draw_scenes
from .outside import emit, path_of, without_frames
from .scene import ArrayScene


class SceneChannel:
    """A scene's paths have unit norm: the transmit gains alone decide the SNR and INR."""

    def __init__(
        self, geometry: Geometry, fixed: Complex, cabled: bool, outside: OutsideKey
    ) -> None:
        """`fixed` (2, L) are the paths without a scene, and under any scene if it is `cabled`."""
        self._inputs = geometry.inputs
        self._geometry = geometry
        self._cabled = cabled
        self._usual_outside = outside
        self._fixed = fixed
        self.set_scene(None, seed=0, span=(0, 1))

    def set_scene(self, scene: ArrayScene | None, seed: int, span: tuple[int, int]) -> None:
        """Take a scene's law. Its motion runs from sample `span[0]` of the buffer to `span[1]`.

        Until a frame is chosen, the scene stands still at nominal gains, for setting levels.
        Without a law, and on cables, the paths are fixed.
        """
        if scene and scene.responses and scene.responses.inputs != self._inputs:
            raise ValueError(f"the responses are not for {self._inputs} inputs")
        self._scene, self.seed, self._span = None if self._cabled else scene, seed, span
        self._start, self._rate = self._fixed, np.zeros_like(self._fixed)
        self.outside = (outside_sources if scene else without_frames)(self._usual_outside)
        if self.outside and isinstance(scene, BlindScene):
            self.outside = scene.sources
        self._frame: tuple[int, int] | None = None
        if self._scene:
            self._draw_nominal(self._scene)
        else:
            self._place_outside(self._start, self._rate)

    @property
    def is_blind(self) -> bool:
        return isinstance(self._scene, BlindScene)

    def set_frame(self, frame: int, receiver: int) -> bool:
        """Choose a scene. Returns whether it is another than before."""
        if not self._scene or self._frame == (frame, receiver):
            return False
        self._frame = (frame, receiver)
        self._draw(self._scene, frame, receiver)
        return True

    def show_set_up_scene(self, shown: bool) -> None:
        """Go back to the paths that the levels were set on, and then to the frame's again."""
        if self._scene and shown:
            self._draw_nominal(self._scene)
        elif self._scene and self._frame:
            self._draw(self._scene, *self._frame)

    def _draw_nominal(self, scene: ArrayScene) -> None:
        nominal = {"drift": 0, "gain_spread": 0, "own_levels": False}
        self._draw(scene.model_copy(update=nominal), 0, 0)

    def _draw(self, scene: ArrayScene, frame: int, receiver: int) -> None:
        drawn = draw_scenes(scene, self._geometry, self.seed, range(frame, frame + 1), receiver)
        self._start, self._rate = drawn.start[0, :2], drawn.rate[0, :2]
        self._place_outside(drawn.start[0], drawn.rate[0])

    def _place_outside(self, start: Complex, rate: Complex) -> None:
        """Give each outside source a path and its rate, from the scene's (sources, L)."""
        if isinstance(self._scene, BlindScene):
            self._outside_paths = list(zip(start[1:], rate[1:], strict=True))
            return
        self._outside_paths = []
        for index, source in enumerate(self.outside):
            path = path_of(source, index, self._geometry)
            on_path = (start[1], rate[1]) if path is None else (path, np.zeros_like(path))
            self._outside_paths.append(on_path)

    def paths_at(self, progress: float) -> Complex:
        """(2, L): the direct paths, this share of the way through the scene's motion."""
        paths: Complex = self._start * np.exp(self._rate * progress)
        return paths

    def paths_over(self, samples: int) -> Complex:
        """(2, L, samples): the direct paths along the buffer, or (2, L, 1) if they stand still."""
        if not self._rate.any():
            return self._start[..., None]
        places = np.clip(np.arange(samples), *self._span)  # Outside the span, nothing moves.
        progress = np.interp(np.arange(places[0], places[-1] + 1), self._span, (0, 1))
        paths: Complex = self._start[..., None] * np.exp(self._rate[..., None] * progress)
        return np.asarray(paths.take(places - places[0], axis=-1))

    def intrude(self, gains: Complex, places: Ints, random: np.random.Generator) -> Array:
        """(2N,): I and Q of the outside sources behind the inputs' `gains`.

        A scene moves with the transmit buffer, and `places` are the capture's N samples in that.
        """
        samples = np.zeros(len(places), dtype=np.complex128)
        for index, source in enumerate(self.outside):
            path, rate = self._outside_paths[index]
            heard = (gains * path)[:, None] if gains.ndim == 1 else (gains @ path)[None]
            if rate.any() and gains.ndim == 1:  # No scene moves under a list.
                heard = heard * np.exp(rate[:, None] * np.interp(places, self._span, (0, 1)))
            samples += heard.sum(axis=0) * emit(source, index, len(places), random)
        return samples.astype(np.complex64).view(np.float32)
