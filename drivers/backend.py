"""The real backend: TX1 and TX2 → the scene → shifters and a combiner, or a switch → RX1."""

from abc import abstractmethod
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from functools import cached_property
from typing import Any

from hil.errors import BenchError
from hil.interface.abilities import Relockable
from hil.interface.backend import Capabilities, Setup, Source, Stage, Transmission, Upkeep
from hil.interface.console import HAND, Console, HandOperated
from hil.interface.states import Ports, States, Weights
from hil.plugins import plugins
from hil.shapes import Array
from hil.weights.calibrated import calibrated

from .clock import Clock
from .emulator import Emulator
from .manual import ManualConsole
from .radios.base import Receiver, can_transmit, need_pad, opened
from .sampling import Sampler
from .selectors.base import Selector
from .selectors.serial import nominal_states, open_selector
from .session import Session
from .settings import RadioBenchSettings, ReceiverBenchSettings
from .staging.base import Staging
from .watchdog import watching


class RadioBackend(Relockable, HandOperated):
    """For another radio, subclass it and register that under `hil.backends`."""

    settings: RadioBenchSettings
    clock = Clock()
    #: What a user must know to transmit with another program after us.
    after_muting: str | None = None

    @classmethod
    def settings_model(cls) -> type[RadioBenchSettings]:
        return RadioBenchSettings

    @abstractmethod
    def radio(self) -> Receiver:
        """A new one, not yet open. It is a whole `Radio`, unless this is a `ReceiverBackend`."""

    def open_selector(self, states: States) -> AbstractContextManager[Selector]:
        return open_selector(self.settings, states)

    def libraries(self) -> dict[str, str]:
        """The version of each library that the radio needs. A missing one raises `BenchError`."""
        return {}

    def stageable_models(self) -> Collection[str]:
        return [*plugins("stagings"), HAND] if self.settings.radio.transmitters else [HAND]

    def console(self) -> Console:
        return self._console

    def adopt(self, weights: Weights) -> None:
        self.states = weights
        self._sampler.selector.states = weights
        self._session.staging.states = weights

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

    def source_of(self, model: str) -> Source:
        """What results from a radio of this model were measured on."""
        virtual = self.settings.emulator or "virtual" in model.lower()
        return "virtual bench" if virtual else "hardware"

    @contextmanager
    def connected(self) -> Iterator[Receiver]:
        """The radio, safe to tune. It goes off however the block, or this process, ends."""
        radio = self.radio()
        with ExitStack() as stack:
            if can_transmit(radio):
                need_pad(radio.settings, radio.datasheet)
                if self.outlives_us:
                    keys = self.settings.model_dump(mode="json")
                    stack.enter_context(watching(keys | {"calibration": None}))  # It is long.
            yield stack.enter_context(opened(radio))

    @contextmanager
    def open(self, stage: Stage) -> Iterator[Setup]:
        with ExitStack() as stack:
            # The radio comes first: a killed run may have left it transmitting.
            radio = stack.enter_context(self.connected())
            staging = None if stage.kind == HAND else self._staging(stage, radio)
            selector = stack.enter_context(self.open_selector(self.states))
            self._sampler = Sampler(radio, selector, self.clock)
            emulator = None
            if self.settings.emulator:
                emulator = stack.enter_context(closing(Emulator(self.settings.emulator)))
            found: dict[str, Any] = {"radio": radio.identity} | selector.describe()
            started: ManualConsole | Session
            if staging is None:
                if emulator:
                    emulator.ask("scene", scene=None, seed=stage.seed, span=[0, 1])
                started = self._console = ManualConsole(self._sampler, self.settings)
            else:
                assert can_transmit(radio)
                started = self._session = Session(self._sampler, radio, staging, emulator)
                stack.enter_context(self._session.keeping_evidence())
                if staging.reuses:
                    found["reuse_captures"] = self.settings.reuses
            started.start()
            source = self.source_of(radio.identity["model"])
            yield Setup(source, found | started.measurements, tuple(started.notices))

    def upkeep(self, stage: Stage) -> list[Upkeep]:
        own: list[Upkeep] = [] if stage.kind == HAND else [self._session.between_frames]
        return [*own, *super().upkeep(stage)]

    def send(self, frames: range, receiver: int, symbols: Array) -> Transmission:
        return self._session.send(frames.start, receiver, symbols[0])

    def _staging(self, stage: Stage, radio: Receiver) -> Staging:
        kind: type[Staging] = plugins("stagings")[stage.kind].load()
        if can_transmit(radio) and radio.transmitters < kind.transmitters:
            raise BenchError(
                f"the radio at {self.settings.radio.uri} has one transmitter, and this experiment "
                "has two users",
                remedy="enable the second, as docs/how-to/bench.md describes",
            )
        return kind(stage, self.settings, self.states)


class ReceiverBackend(RadioBackend):
    """For a radio that cannot transmit. It serves as an open bench, under sources from outside."""

    @classmethod
    def settings_model(cls) -> type[RadioBenchSettings]:
        return ReceiverBenchSettings
