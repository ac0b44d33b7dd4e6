"""`backend: phaser`."""

from collections.abc import Callable, Collection
from contextlib import AbstractContextManager, nullcontext

from hil.interface.backend import Stage
from hil.interface.console import HAND
from hil.interface.states import PhaseOnly, States

from ..backend import Findings, RadioBackend
from ..doctor.findings import Result
from ..radios.pluto.libraries import library_versions
from ..sampling import Sampler
from ..selectors.base import Selector
from ..session import through_reconnections
from . import checks, halves
from .radio import Phaser
from .selector import Beamformers
from .settings import PHASE_BITS, PhaserSettings
from .source import BAND_HZ, SourceFinder

_BLIND = "blind"
_SOUNDING = "sounding"
_TWO_CHAINS = (
    "The eight elements are the fixed sum of two sampling chains, RX1 + RX2. Only inputs: 4 is a "
    "single chain."
)


class PhaserBackend(RadioBackend):
    settings: PhaserSettings
    after_muting = "The Phaser's transmit mixer has no oscillator now: its pin VCTRL_2 is low."

    @classmethod
    def settings_model(cls) -> type[PhaserSettings]:
        return PhaserSettings

    def radio(self) -> Phaser:
        self._phaser = Phaser(self.settings, self.clock)
        return self._phaser

    def libraries(self) -> dict[str, str]:
        return library_versions()

    def stageable_models(self) -> Collection[str]:
        return [_BLIND, _SOUNDING, HAND] if self.settings.radio.transmitters else [HAND]

    def nominal_states(self, every_bit: bool = False) -> States:
        bits = None if every_bit else self.settings.phase_bits
        return PhaseOnly(self.settings.inputs, bits or PHASE_BITS)

    def open_selector(self, states: States) -> AbstractContextManager[Selector]:
        board = self._phaser.board
        board.find_chips()
        return nullcontext(Beamformers(board, self.settings, states, self.clock))

    def prepare(self, sampler: Sampler, stage: Stage) -> Findings:
        found = Findings()
        if self.settings.inputs > 4:
            found.notices.append(_TWO_CHAINS)
        if self.settings.phaser.find_source:
            through_reconnections(
                sampler, self.settings, lambda: self._tune_by_source(sampler, stage, found)
            )
        found.measurements["centre_hz"] = self._phaser.centre_hz
        return found

    def _tune_by_source(self, sampler: Sampler, stage: Stage, found: Findings) -> None:
        """A bench that sounds itself keeps clear of the source, and any other listens to it."""
        bench = self.settings
        finder = SourceFinder(sampler, self._phaser, bench.carrier_hz)
        source = finder.avoid() if stage.kind == _SOUNDING else finder.listen()
        found.measurements["source_hz"] = source and source.frequency_hz
        if stage.kind == _SOUNDING:
            return
        table = bench.calibration
        if source is None:
            lowest_ghz, highest_ghz = (each / 1e9 for each in BAND_HZ)
            found.notices.append(
                f"No source outside was heard from {lowest_ghz:g} to {highest_ghz:g} GHz. If you "
                "use none, set phaser.find_source to false, which saves the search."
            )
        elif bench.inputs > 4 and table and table.direction_deg is not None:
            geometry = bench.geometry(bench.inputs)
            phase_deg = halves.phase_between_halves_deg(sampler, self._phaser, geometry)
            found.measurements["halves_apart_deg"] = phase_deg
            found.notices += halves.notices(phase_deg)

    def checks_of_board(
        self, sampler: Callable[[], Sampler], outside: bool
    ) -> dict[str, Callable[[], Result]]:
        return checks.of_board(self._phaser, self.settings, sampler, outside)

    def checks_with_signal(
        self, strength: Callable[[], float], outside: bool
    ) -> dict[str, Callable[[], Result]]:
        return checks.with_signal(self._phaser, self.settings, strength, outside)
