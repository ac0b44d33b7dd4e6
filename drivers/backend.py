"""The real backend: TX1 and TX2 → the scene → shifters and a combiner, or a switch → RX1."""

from abc import abstractmethod
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from hil.errors import BenchError
from hil.interface.abilities import Relockable
from hil.interface.backend import Capabilities, Setup, Source, Stage, Transmission, Upkeep
from hil.interface.console import HAND, Console, HandOperated
from hil.interface.states import PhaseOnly, Ports, States, Weights
from hil.models.array.blind.scene import BlindScene
from hil.plugins import plugins
from hil.shapes import Array
from hil.weights.calibrated import calibrated

from .clock import Clock
from .computed.array import USERS, ComputedArray
from .computed.staging import computed_array, naming_the_cable, start_interferers
from .emulator import Emulator, SceneControl
from .manual import ManualConsole
from .radios.base import Receiver, can_transmit, need_pad, opened
from .sampling import Sampler
from .selectors.base import Selector
from .selectors.fixed import FixedSelector
from .selectors.serial import nominal_states, open_selector
from .session import Session
from .settings import RadioBenchSettings, ReceiverBenchSettings
from .staging.base import Staging
from .watchdog import watching


@dataclass
class Findings:
    """What a backend has found for itself, ahead of the usual set-up."""

    measurements: dict[str, Any] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)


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
        if not self.settings.has_chips:
            return nullcontext(FixedSelector())
        return open_selector(self.settings, states)

    def nominal_states(self, every_bit: bool = False) -> States:
        """What it would realise if it were perfect. `every_bit` passes over `phase_bits`."""
        bench = self.settings
        if every_bit:
            bench = bench.model_copy(update={"phase_bits": None})
        if bench.has_chips:
            return nominal_states(bench)
        if not bench.computed_array:
            return Ports(1)
        bits = bench.phase_bits
        return PhaseOnly(bench.inputs, bits) if bits else Weights(bench.inputs)

    def prepare(self, sampler: Sampler, stage: Stage) -> Findings:
        """Do whatever this hardware needs before the usual set-up."""
        return Findings()

    def libraries(self) -> dict[str, str]:
        """The version of each library that the radio needs. A missing one raises `BenchError`."""
        return {}

    def stageable_models(self) -> Collection[str]:
        bench = self.settings
        if bench.radio.transmitters and (bench.has_chips or bench.computed_array):
            return [*plugins("stagings"), HAND]
        return [HAND]

    def console(self) -> Console:
        return self._console

    def adopt(self, weights: Weights) -> None:
        self.states = weights
        self._sampler.selector.states = weights
        self._session.staging.states = weights

    @cached_property
    def states(self) -> States:
        nominal = self.nominal_states()
        if not self.settings.has_chips:
            return nominal
        return calibrated(nominal, self.settings) if isinstance(nominal, Weights) else nominal

    @property
    def capabilities(self) -> Capabilities:
        states = self.states
        if self.settings.computed_array:
            assert isinstance(states, Weights)
            return Capabilities(weights=states, ports=states.inputs, transmitters=USERS)
        return Capabilities(
            weights=states if isinstance(states, Weights) else None,
            ports=states.count if isinstance(states, Ports) else 0,
            transmitters=self.settings.radio.transmitters,
        )

    def source_of(self, model: str) -> Source:
        """What results from a radio of this model were measured on."""
        virtual = self.settings.emulator or "virtual" in model.lower()
        if self.settings.computed_array:
            return "virtual cable" if virtual else "cable"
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
            emulator: SceneControl | None = None
            if self.settings.emulator:
                emulator = stack.enter_context(closing(Emulator(self.settings.emulator)))
            selector: Selector
            if self.settings.computed_array:
                radio = selector = emulator = self._computed_array(radio, stage, emulator)
            else:
                selector = stack.enter_context(self.open_selector(self.states))
            staging = None if stage.kind == HAND else self._staging(stage, radio, selector.states)
            self._sampler = Sampler(radio, selector, self.clock)
            if isinstance(radio, ComputedArray) and isinstance(stage.scene, BlindScene):
                start_interferers(radio, self._sampler, self.settings)
            found: dict[str, Any] = {"radio": radio.identity} | selector.describe()
            own = self.prepare(self._sampler, stage)
            found |= own.measurements
            started: ManualConsole | Session
            if staging is None:
                if emulator:
                    emulator.show_scene(None, stage.seed, (0, 1))
                started = self._console = ManualConsole(self._sampler, self.settings)
            else:
                assert can_transmit(radio)
                started = self._session = Session(self._sampler, radio, staging, emulator)
                stack.enter_context(self._session.keeping_evidence())
                if staging.reuses:
                    found["reuse_captures"] = self.settings.reuses
            with naming_the_cable() if self.settings.computed_array else nullcontext():
                started.start()
            source = self.source_of(radio.identity["model"])
            yield Setup(source, found | started.measurements, (*own.notices, *started.notices))

    def upkeep(self, stage: Stage) -> list[Upkeep]:
        own: list[Upkeep] = [] if stage.kind == HAND else [self._session.between_frames]
        return [*own, *super().upkeep(stage)]

    def send(self, frames: range, receiver: int, symbols: Array) -> Transmission:
        return self._session.send(frames.start, receiver, symbols[0])

    def _computed_array(
        self, radio: Receiver, stage: Stage, emulator: SceneControl | None
    ) -> ComputedArray:
        assert can_transmit(radio)
        geometry = self.settings.geometry(self.settings.inputs)
        return computed_array(radio, stage, self.states, geometry, emulator)

    def _staging(self, stage: Stage, radio: Receiver, states: States) -> Staging:
        kind: type[Staging] = plugins("stagings")[stage.kind].load()
        if can_transmit(radio) and radio.transmitters < kind.transmitters:
            raise BenchError(
                f"the radio at {self.settings.radio.uri} has one transmitter, and this experiment "
                "has two users",
                remedy="enable the second, as docs/how-to/bench.md describes",
            )
        return kind(stage, self.settings, states)


class ReceiverBackend(RadioBackend):
    """For a radio that cannot transmit. It serves as an open bench, under sources from outside."""

    @classmethod
    def settings_model(cls) -> type[RadioBenchSettings]:
        return ReceiverBenchSettings
