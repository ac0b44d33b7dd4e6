"""The keys of a `kind: ports` experiment."""

from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter, ValidationError, field_validator

from hil.engine.experiment import ExperimentSettings
from hil.errors import SettingError
from hil.files.settings import Settings
from hil.files.values import Count, fold_name

from .scene import PortScene

#: Each frame's code matrices grow with the square of this, and the run file records them.
MAX_PORT_SLOTS = 4096


def plain_name(name: Any) -> Any:
    """Folded if it is text. Anything else is left for its field to refuse."""
    return fold_name(name) if isinstance(name, str) else name


class PortSchedule(Settings):
    slots: Count = Field(
        default=192, ge=2, le=MAX_PORT_SLOTS, description="Slots in a frame, pilots included."
    )
    initial_pilots: Count = Field(
        default=3, ge=0, description="Pilots of the schemes that must learn the hidden state."
    )


class PortsSettings(ExperimentSettings):
    scene: PortScene = PortScene()
    schedule: PortSchedule = PortSchedule()
    code: Literal["random", "zero-error"] = Field(
        default="random",
        description="Dense random matrices, or the uncoded constructions for a retention of 1.",
    )
    code_seed: Count = Field(
        default=0, ge=0, lt=2**63, description="Fixes the code matrices, whatever `seed` is."
    )
    payload_bits: int | dict[str, int] | None = Field(
        default=None,
        description="Message bits per user: one number, or one per controller. Those left out get "
        "the paper's payload, or all that a zero-error code carries.",
    )

    by_controller = (*ExperimentSettings.by_controller, "payload_bits")

    _fold_code = field_validator("code", mode="before")(plain_name)

    @field_validator("payload_bits", mode="before")
    @classmethod
    def _read_payloads(cls, value: Any) -> Any:
        if isinstance(value, list):
            raise ValueError("give one number, or name each controller, as in {causal: 154}")
        if not isinstance(value, dict):
            return value if value is None else _payload("payload_bits", value)
        payloads: dict[str, int] = {}
        for name, bits in value.items():
            key = f"payload_bits.{name}"
            if plain_name(name) in payloads:
                raise SettingError(key, f"is already set; spell it {plain_name(name)}")
            if bits is not None:
                payloads[plain_name(name)] = _payload(key, bits)
        return payloads


def _payload(key: str, value: Any) -> int:
    try:
        bits: int = TypeAdapter(Annotated[Count, Field(ge=1)]).validate_python(value)
    except ValidationError:
        raise SettingError(key, f"is {value!r}; it must be a whole number, at least 1") from None
    return bits
