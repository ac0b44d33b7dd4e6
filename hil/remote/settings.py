"""The keys of a `backend: remote` bench."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from hil.errors import SettingError
from hil.files.values import Seconds, user_path
from hil.geometry.array import Geometry
from hil.interface.backend import stored_geometry
from hil.interface.bench import ACCESS_KEYS, BenchSettings, Traits
from hil.live.address import Address

KeyFile = Annotated[Path, BeforeValidator(user_path)]


class RemoteSettings(BenchSettings):
    address: str = Field(description="Where `hil serve` listens: tcp://HOST:PORT.")
    key: KeyFile | None = Field(
        default=None, description="Your own NAME.key_secret, for a server with a certificate."
    )
    server_key: KeyFile | None = Field(default=None, description="That server's NAME.key.")
    timeout_s: Seconds = Field(
        default=300,
        gt=0,
        le=86_400,
        description="The longest wait for a reply from a server that is there but busy.",
    )
    served: dict[str, Any] | None = Field(
        default=None,
        description="The server's own bench file, for the run file. Setting it changes nothing.",
    )

    def traits(self) -> Traits:
        return Traits(access_keys=ACCESS_KEYS | {"server_key", "served"})

    def geometry(self, inputs: int) -> Geometry:
        return stored_geometry(self.served, inputs) if self.served else super().geometry(inputs)

    @field_validator("address")
    @classmethod
    def _connectable(cls, text: str) -> str:
        address = Address.parse(text)
        if not address.port or address.host in ("*", "0.0.0.0", "[::]"):
            raise ValueError("it must have the server's own name or IP address, and its port")
        return str(address)

    @model_validator(mode="before")
    @classmethod
    def _no_calibration(cls, keys: Any) -> Any:
        defaults = BenchSettings().model_dump(mode="json", exclude={"backend", "format"})
        for key, value in keys.items() if isinstance(keys, dict) else ():
            if value != defaults.get(str(key).lower(), value):
                raise SettingError(key, "belongs to the served bench; set it on `hil serve`")
        return keys

    @model_validator(mode="after")
    def _both_keys(self) -> Self:
        if self.key and self.server_key:
            return self
        if self.key or self.server_key or not Address.parse(self.address).is_loopback:
            raise SettingError(
                "server_key" if self.key else "key",
                "is missing; a server with a certificate, as on any other machine, needs both "
                "bench.key=YOU.key_secret and bench.server_key=SERVER.key",
            )
        return self
