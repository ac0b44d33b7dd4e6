"""The real backend: TX1 and TX2 → the scene → shifters and a combiner, or a switch → RX1."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property

from hil.errors import BenchError
from hil.interface.backend import (
    Backend,
    Capabilities,
    FrontEnd,
    Setup,
    Source,
    Stage,
    Transmission,
)
from hil.interface.calibrated import calibrated
from hil.interface.shapes import Array
from hil.interface.states import Ports, States, Weights

from .board import Board
from .emulator import Emulator
from .libraries import load_radio_libraries
from .lockstep import LockStep
from .pluto import Pluto
from .selectors import make_selector, nominal_states
from .serial_line import SerialLine
from .settings import PlutoSettings
from .staging.base import find_staging
from .waveform import Waveform

# Short frames are padded, so that a path can still be measured over enough slots.
_LEAST_SLOTS = 128


class PlutoBackend(Backend):
    settings: PlutoSettings

    @classmethod
    def settings_model(cls) -> type[PlutoSettings]:
        return PlutoSettings

    @cached_property
    def states(self) -> States:
        nominal = nominal_states(self.settings)
        return calibrated(nominal, self.settings) if isinstance(nominal, Weights) else nominal

    @property
    def capabilities(self) -> Capabilities:
        states = self.states
        return Capabilities(
            weights=states if isinstance(states, Weights) else None,
            ports=states.count if isinstance(states, Ports) else 0,
            transmitters=self.settings.radio.transmitters,
        )

    @contextmanager
    def open(self, stage: Stage) -> Iterator[Setup]:
        settings, wire = self.settings, self.settings.shifters or self.settings.switch
        assert wire
        staging = find_staging(stage.kind)
        load_radio_libraries()
        with ExitStack() as stack:
            # The port comes first: its lock keeps a second run away from this one's radio.
            line = SerialLine(wire.port, wire.baud, wire.timeout_s)
            board = Board(stack.enter_context(closing(line)), wire.timeout_s)
            radio = stack.enter_context(Pluto(settings.radio))
            if radio.transmitters < staging.transmitters:
                raise BenchError(
                    f"the radio at {settings.radio.uri} has one transmitter, and this experiment "
                    "has two users; enable the second, as docs/bench.md describes"
                )
            found = {"radio": radio.identity, "board": board.identify(wire.boot_s)}
            waveform = Waveform(max(stage.slots, _LEAST_SLOTS))
            link = LockStep(radio, make_selector(board, settings, self.states), waveform)
            self._staging = staging(stage, link, self.states, settings)
            self._emulator = None
            if settings.emulator:
                self._emulator = stack.enter_context(closing(Emulator(settings.emulator)))
                scene = self._staging.emulated_scene
                self._emulator.ask(
                    "scene",
                    scene=scene and scene.model_dump(mode="json"),
                    seed=stage.seed,
                    span=(waveform.centre(0), waveform.centre(max(stage.slots - 1, 1))),
                )
            found |= self._staging.prepare()
            virtual = settings.emulator or "virtual" in radio.identity["model"].lower()
            source: Source = "virtual bench" if virtual else "hardware"
            yield Setup(source, found, tuple(self._staging.notices(found)))

    def send(self, frames: range, receiver: int, symbols: Array) -> Transmission:
        self._staging.upload(frames.start, receiver, symbols[0])

        def front_end() -> FrontEnd:
            if self._emulator:
                self._emulator.ask("frame", frame=frames.start, receiver=receiver)
            return self._staging

        return Transmission(front_end)
