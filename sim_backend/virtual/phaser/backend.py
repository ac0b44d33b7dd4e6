"""`backend: virtual-phaser`."""

from functools import cache
from typing import Any

from hil.errors import SettingError
from hil.interface.bench import BenchSettings

from ..backend import VirtualBackend, virtual_settings
from ..chips import SerialChip
from ..hardware import Layout
from .board import STEP_DEG
from .settings import PhaserHardware

_REAL_BACKEND = "phaser"
_ADAR1000 = SerialChip("D6 D5 D4 D3 D2 D1 D0", STEP_DEG)


class VirtualPhaserBackend(VirtualBackend):
    real_backend = _REAL_BACKEND

    @classmethod
    def settings_model(cls) -> type[BenchSettings]:
        return _settings_model()

    def layout(self) -> Layout:
        if self.settings.virtual.transmitters != 2:
            raise SettingError(
                "virtual.transmitters", "is 1, and a Phaser's Pluto has 2; remove it"
            )
        return Layout(self.settings.inputs, _ADAR1000, lo_hz=self.settings.radio.lo_hz)

    def fill_in(self, bench: dict[str, Any], addresses: dict[str, str]) -> None:
        bench["radio"]["uri"] = addresses["uri"]
        bench["phaser"]["uri"] = addresses["phaser"]


@cache
def _settings_model() -> type[BenchSettings]:
    unassigned = {("radio", "uri"): "ip:127.0.0.1", ("phaser", "uri"): "ip:127.0.0.1"}
    return virtual_settings(_REAL_BACKEND, PhaserHardware, unassigned)
