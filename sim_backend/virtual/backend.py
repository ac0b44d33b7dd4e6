"""A backend that starts a virtual bench, and hands all the work to the real backend."""

import json
import os
import select
import subprocess
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import cache
from typing import Any

from pydantic import Field, ValidationInfo, field_validator, model_validator

from hil.errors import BenchError, MissingLibraryError, SettingError
from hil.forking import keep_from_children
from hil.geometry.array import Geometry
from hil.interface.abilities import Relockable, SelfStarting
from hil.interface.backend import Capabilities, Setup, Stage, Transmission, Upkeep, find_backend
from hil.interface.bench import BenchSettings
from hil.interface.console import Console, HandOperated
from hil.interface.interferers import check_directions, outside_sources
from hil.interface.states import Weights
from hil.shapes import Array

from .chips import PE44820, SerialChip, SwitchChip
from .hardware import Hardware, Layout

_REAL_BACKEND = "pluto"
_START_S = 60
_STOP_S = 5
# What stands in the settings until the bench is running and has addresses.
_UNASSIGNED = {
    ("radio", "uri"): "ip:127.0.0.1",
    ("shifters", "port"): "virtual",
    ("switch", "port"): "virtual",
}


class VirtualBackend(SelfStarting, Relockable, HandOperated):
    real_backend = _REAL_BACKEND

    @classmethod
    def settings_model(cls) -> type[BenchSettings]:
        return _settings_model()

    def __init__(self, settings: Any) -> None:
        super().__init__(settings)
        for (name, board), *_ in settings.sections_by_board:
            if board.controller != "hil-sdr" or name == "attenuators":
                raise SettingError(
                    f"{name}.controller" if name != "attenuators" else f"{name}.port",
                    "is set, but a virtual bench has one board, with our firmware; remove it",
                )
        layout = self.layout()
        settings.virtual.elements.check(layout.inputs, layout.shifter)
        settings.virtual.delays.check(layout.inputs)
        self._real = find_backend(self.real_backend)(settings)
        self._real.outlives_us = False

    def layout(self) -> Layout:
        return _layout(self.settings)

    def fill_in(self, bench: dict[str, Any], addresses: dict[str, str]) -> None:
        """Write the running instruments' addresses into a real bench's keys."""
        bench["radio"]["uri"] = addresses["uri"]
        for wired in {"switch", "shifters"} & bench.keys():
            bench[wired]["port"] = addresses["port"]

    @property
    def capabilities(self) -> Capabilities:
        return self._real.capabilities

    def stageable_models(self) -> Collection[str]:
        return self._real.stageable_models()

    def console(self) -> Console:
        assert isinstance(self._real, HandOperated)
        return self._real.console()

    def adopt(self, weights: Weights) -> None:
        assert isinstance(self._real, Relockable)
        self._real.adopt(weights)

    @contextmanager
    def running(self) -> Iterator[dict[str, Any]]:
        if sys.platform == "win32" or os.name != "posix":
            raise MissingLibraryError(
                "the virtual bench needs pseudo-terminals, which Windows lacks; run it under WSL. "
                "The simulator and a real bench need none"
            )
        settings = self.settings
        hardware = settings.virtual.model_dump(mode="json")
        geometry = settings.geometry(settings.inputs)
        if "source_angles_deg" in settings.virtual.model_fields_set:  # The usual ones suit any.
            for direction in settings.virtual.source_angles_deg:
                geometry.need_form("virtual.source_angles_deg", direction)
        check_directions("virtual.outside", outside_sources(settings.virtual.outside), geometry)
        if not settings.has_chips:
            geometry = Geometry.line(1)
        layout = asdict(self.layout()) | {"array": geometry.model_dump(mode="json")}
        order = {"layout": layout, "hardware": hardware, "backend": self.real_backend}
        with _process(order) as addresses:
            bench = self.settings.model_dump(mode="json", exclude={"virtual"}, exclude_none=True)
            self.fill_in(bench, addresses)
            yield bench | {"backend": self.real_backend, "emulator": addresses["emulator"]}

    @contextmanager
    def open(self, stage: Stage) -> Iterator[Setup]:
        with self.running() as bench:
            # The same object, so that the driver keeps the states that the controllers were given.
            self._real.settings = self._real.settings_model().model_validate(bench)
            with self._real.open(stage) as setup:
                yield setup

    def upkeep(self, stage: Stage) -> list[Upkeep]:
        return self._real.upkeep(stage)

    def send(self, frames: range, receiver: int, symbols: Array) -> Transmission:
        return self._real.send(frames, receiver, symbols)


def _layout(settings: Any) -> Layout:
    """The chips as the bench file describes them. The virtual bench reads their words itself."""
    if not settings.has_chips:  # One cable, which is one input whose shifter never moves.
        return Layout(inputs=1, lo_hz=settings.radio.lo_hz)
    shifter, attenuator, switch = PE44820, None, None
    if keys := settings.shifters:
        shifter = SerialChip(keys.chip.word, keys.chip.step_deg, keys.addresses)
    if keys := settings.attenuators:
        attenuator = SerialChip(keys.chip.word, keys.chip.step_db, keys.addresses)
    if keys := settings.switch:
        switch = SwitchChip(keys.chip.ports, keys.rf_ports or list(range(1, settings.inputs + 1)))
    return Layout(
        inputs=settings.inputs,
        shifter=shifter,
        attenuator=attenuator,
        switch=switch,
        baud=(settings.switch or settings.shifters).line_baud,
        lo_hz=settings.radio.lo_hz,
    )


@cache
def _settings_model() -> type[BenchSettings]:
    return virtual_settings(_REAL_BACKEND, Hardware, _UNASSIGNED)


def virtual_settings(
    real_backend: str, hardware: Any, unassigned: dict[tuple[str, str], str]
) -> type[BenchSettings]:
    """The real backend's keys without their addresses, and a `virtual` section."""
    real: Any = find_backend(real_backend).settings_model()

    def without_addresses(bench: dict[str, Any]) -> dict[str, Any]:
        return _without_addresses(bench, unassigned)

    class VirtualSettings(real):  # type: ignore[misc]
        virtual: hardware = Field(default=hardware(), validate_default=True)
        _sign = field_validator("virtual")(_with_the_described_sign)
        _addresses = model_validator(mode="before")(without_addresses)

        def idle_keys(self, kind: str) -> Iterator[tuple[str, str]]:
            yield from super().idle_keys(kind)
            for key, cause in self.virtual.idle_keys(kind, bool(self.switch)):
                yield f"virtual.{key}", cause
            if not self.has_chips:
                for key in ("source_angles_deg", "cabled", "settle_s"):
                    yield f"virtual.{key}", "this bench is one cable"

    return VirtualSettings


def _with_the_described_sign(hardware: Hardware, info: ValidationInfo) -> Hardware:
    """The shifters turn the way that the bench file says, unless `virtual` says otherwise."""
    shifters = info.data.get("shifters")
    if not shifters or "phase_sign" in hardware.elements.model_fields_set:
        return hardware
    elements = hardware.elements.model_copy(update={"phase_sign": shifters.phase_sign})
    return hardware.model_copy(update={"elements": elements})


def _without_addresses(
    bench: dict[str, Any], addresses: dict[tuple[str, str], str]
) -> dict[str, Any]:
    bench = dict(bench)
    for (section, key), unassigned in addresses.items():
        name = next((name for name in bench if name.lower() == section), section)
        if key != "uri" and bench.get(name) is None:
            continue
        keys = bench.get(name) or {}
        if isinstance(keys, dict):
            if any(k.lower() == key and value != unassigned for k, value in keys.items()):
                raise SettingError(
                    f"{section}.{key}",
                    "is set, but a virtual bench picks its own; remove it, or for a real bench "
                    "start from the template that `hil init` writes",
                )
            if any(k.lower() == "serial_number" and value for k, value in keys.items()):
                raise SettingError(
                    f"{section}.serial_number", "is set, but a virtual board has none; remove it"
                )
            bench[name] = keys | {key: unassigned}
    return bench


@contextmanager
def _process(order: dict[str, Any]) -> Iterator[dict[str, str]]:
    with subprocess.Popen(
        # -P keeps files in the current folder from shadowing modules.
        [sys.executable, "-P", "-m", __name__.rpartition(".")[0]],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        text=True,
        # Ctrl-C must not reach it: the driver still has to switch its transmitters off.
        start_new_session=True,
    ) as process:
        assert process.stdin
        assert process.stdout
        pipe = process.stdin
        forget = keep_from_children(lambda: [pipe.fileno()])  # The bench ends when that closes.
        try:
            print(json.dumps(order), file=process.stdin, flush=True)
            ready, _, _ = select.select([process.stdout], [], [], _START_S)
            line = process.stdout.readline() if ready else ""
            if not line:
                raise BenchError("the virtual bench did not start; its own error is above")
            yield json.loads(line)
        finally:
            forget()
            process.stdin.close()
            try:
                process.wait(_STOP_S)
            except subprocess.TimeoutExpired:
                process.kill()
