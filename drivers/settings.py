"""The keys of a real bench's file."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from hil.errors import SettingError
from hil.files.settings import GrownSettings
from hil.files.values import Count, Flag, Seconds
from hil.interface.bench import ACCESS_KEYS, BenchSettings, Traits

from .radios.base import RadioSettings, ReceiverSettings
from .selectors.wiring import AttenuatorSettings, Section, ShifterSettings, SwitchSettings, wire

_MOST_INPUTS = 16
_MOST_COMPUTED_BITS = 10


class RadioBenchSettings(BenchSettings, GrownSettings):
    """Any radio, behind any shifters or switch. Their sections need name no serial port."""

    inputs: Count = Field(default=4, ge=1, le=_MOST_INPUTS, description="Shifters or ports in use.")
    phase_bits: Count | None = Field(
        default=None, ge=1, description="Use only the chip's highest bits; empty for all."
    )
    radio: RadioSettings
    shifters: ShifterSettings | None = None
    attenuators: AttenuatorSettings | None = None
    switch: SwitchSettings | None = None
    computed_array: Flag = Field(
        default=False,
        description="In place of shifters or a switch: the host computes their output, and sends "
        "it from TX1 through a padded cable to RX1.",
    )
    slot_s: Seconds | None = Field(
        default=None,
        gt=0,
        le=3600,
        description="Read slot t at t times this, in wall time; empty to read at once.",
    )
    reuse_captures: Flag | None = Field(
        default=None,
        description="One capture answers a state's slots within a pilot round; empty for yes, "
        "unless slot_s is set. Turn it off for any scene that moves in wall time.",
    )
    reconnect_s: Seconds = Field(
        default=30, ge=0, le=3600, description="How long a run waits for a lost radio or board."
    )
    emulator: str | None = Field(
        default=None, description="HOST:PORT of a virtual bench's scene control; empty if real."
    )

    later_keys = ("computed_array",)

    def traits(self) -> Traits:
        identity: dict[str, object] = {"backend": "virtual"} if self.emulator else {}
        if shifters := self.shifters:
            identity["shifters.addresses"] = shifters.addresses
            identity["shifters.chip.step_deg"] = shifters.chip.step_deg
            identity["shifters.phase_sign"] = shifters.phase_sign
            identity["shifters.serial_number"] = shifters.serial_number
        if switch := self.switch:
            identity["switch.rf_ports"] = switch.rf_ports
            identity["switch.serial_number"] = switch.serial_number
            identity["switch.wiring"] = switch.wiring
        advances = bool(shifters and shifters.phase_sign == "advance")
        return replace(self.common_traits(), identity=identity, advances=advances)

    def common_traits(self) -> Traits:
        """Those that do not depend on the kind of chip."""
        return Traits(
            front_end="switch" if self.switch else "shifters",
            inputs=self.inputs,
            carrier_hz=self.radio.lo_hz,
            sample_rate_hz=self.radio.sample_rate_hz,
            paced=bool(self.slot_s),
            computed=self.computed_array,
            can_relock=bool(self.shifters),
            access_keys=ACCESS_KEYS
            | {"boot_s", "emulator", "fast_baud", "faults", "max_offset_hz", "reconnect_s"}
            | {"discard_captures", "timed"},
        )

    def idle_keys(self, kind: str) -> Iterator[tuple[str, str]]:
        yield from super().idle_keys(kind)
        if kind != "array":
            for key in ("relock.every_s", "relock.null_db"):
                yield key, "only an array experiment is relocked"
        if self.slot_s and self.reuse_captures:
            yield "reuse_captures", "under slot_s no capture is reused"
        if not self.radio.transmitters:
            for key in ("tx_gain_limit_db", "pad_db", "over_the_air", "max_offset_hz", "guard"):
                yield f"radio.{key}", "this radio only receives"
        if self.switch and self.switch.wiring == "ports":
            yield "calibration", "a switch that is wired as ports has no weights"
        for (name, board), *sharing in self.sections_by_board:
            if board.controller != "numato":
                yield f"{name}.gpio_count", "it is for a numato board"
            if board.controller != "hil-sdr":
                yield f"{name}.fast_baud", "it is for a hil-sdr board"
                yield f"{name}.timed", "it is for a hil-sdr board"
            for key in ("baud", "boot_s") if board.tcp_address else ():
                yield f"{name}.{key}", "the board is on the network"
            for other, _ in sharing:
                yield f"{other}.timed", f"they hang on the board of the {name}"
                for key in ("baud", "fast_baud", "pins", "gpio_count", "timeout_s", "boot_s"):
                    yield f"{other}.{key}", f"they hang on the board of the {name}"

    @field_validator("emulator")
    @classmethod
    def _host_and_port(cls, address: str | None) -> str | None:
        match = re.fullmatch(r"[\w.-]+:(\d{1,5})", address or "", re.ASCII)
        if address is not None and not (match and int(match[1]) < 2**16):
            raise ValueError("it must be HOST:PORT, as `hil virtual` prints it")
        return address

    @model_validator(mode="before")
    @classmethod
    def _one_input_without_an_array(cls, keys: Any) -> Any:
        if not isinstance(keys, dict) or cls.model_fields["shifters"].default is not None:
            return keys
        stated = {str(key).lower() for key in keys}
        of_arrays = {"inputs", "shifters", "switch", "computed_array"}
        return keys if stated & of_arrays else keys | {"inputs": 1}

    @model_validator(mode="after")
    def _can_be_driven(self) -> Self:
        if not self.has_chips:
            self._check_without_chips()
        if self.shifters and self.switch:
            raise SettingError(
                "switch", "and shifters are both given; a bench has one or the other"
            )
        if self.has_chips and self.computed_array:
            raise SettingError(
                "computed_array", "is true, and stands in place of shifters or a switch; keep one"
            )
        for key in ("attenuators", "phase_bits"):
            if self.switch and getattr(self, key):
                raise SettingError(key, "is given, but a switch bench has none; remove it")
        if self.shifters and (self.phase_bits or 1) > (most := self.shifters.chip.phase_bits):
            raise SettingError("phase_bits", f"is {self.phase_bits}; this chip has 1 to {most}")
        return self

    def _check_without_chips(self) -> None:
        if not self.computed_array and (self.inputs > 1 or self.phase_bits):
            raise SettingError(
                "shifters",
                "or switch is missing; `hil init` writes templates. With only a cable, set "
                "computed_array to true, or remove inputs to use the radio alone",
            )
        for key in ("attenuators", "calibration"):
            if getattr(self, key):
                raise SettingError(key, "is given, but this bench has no chips; remove it")
        if self.computed_array and not self.radio.transmitters:
            raise SettingError("computed_array", "is true, but this radio only receives")
        if self.computed_array and self.radio.over_the_air:
            raise SettingError(
                "radio.over_the_air",
                "is true, but a computed array is sent through a cable; fit a pad, and state it "
                "as radio.pad_db",
            )
        if (self.phase_bits or 1) > _MOST_COMPUTED_BITS:
            raise SettingError(
                "phase_bits", f"is {self.phase_bits}; give 1 to {_MOST_COMPUTED_BITS}, or none"
            )

    @property
    def has_chips(self) -> bool:
        return bool(self.shifters or self.switch)

    @property
    def plays_scenes(self) -> bool:
        """Whether each frame gets the paths of the experiment's scene."""
        return bool(self.emulator or self.computed_array)

    @property
    def reuses(self) -> bool:
        return self.reuse_captures is not False and not self.slot_s

    @property
    def sections_by_board(self) -> list[list[tuple[str, Section]]]:
        """The chips' sections with their names, grouped by the board that drives them."""
        boards: list[list[tuple[str, Section]]] = []
        for name in ("shifters", "switch", "attenuators"):
            if section := getattr(self, name):
                address = (section.port, section.serial_number)
                first = boards[0][0][1] if boards else None
                if first and address in ((None, None), (first.port, first.serial_number)):
                    boards[0].append((name, section))
                else:
                    boards.append([(name, section)])
        return boards


class ReceiverBenchSettings(RadioBenchSettings):
    """The same for a radio that cannot transmit."""

    radio: ReceiverSettings


class SerialBenchSettings(RadioBenchSettings):
    """A bench whose chips hang on serial boards, which must be able to drive them."""

    @model_validator(mode="after")
    def _boards_fit(self) -> Self:
        for sections in self.sections_by_board:
            wire(sections, self.inputs)
        return self
