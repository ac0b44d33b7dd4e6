"""The virtual bench's control link: one JSON object a line, in each direction."""

import json
from contextlib import suppress
from socketserver import StreamRequestHandler
from typing import Any

from hil.errors import HilError
from hil.models.array.blind.scene import BlindScene
from hil.models.array.scene import ArrayScene

from .faults import FaultSettings
from .instruments import Instruments
from .truth import true_gains, true_states

# Room for the largest file of measured responses.
MAX_REQUEST_BYTES = 128 * 1024 * 1024
_COMMANDS = (
    "scene, set_up_scene, frame, status, fault, faults, truth, states, lose, freeze, noise, "
    "unplug, wait"
)
_LARGEST_CHANGE_DB = 300
_LONGEST_WAIT_S = 1e6


class ControlConnection(StreamRequestHandler):
    disable_nagle_algorithm = True

    def __init__(self, instruments: Instruments, *request: Any) -> None:
        self._instruments = instruments
        super().__init__(*request)

    def handle(self) -> None:
        with suppress(ConnectionError):
            while (line := self.rfile.readline(MAX_REQUEST_BYTES)).endswith(b"\n"):
                try:
                    with self._instruments.lock:
                        reply = self._perform(json.loads(line))
                except (ValueError, HilError, OverflowError, RecursionError) as error:
                    reply = {"error": str(error)[:500]}
                self.wfile.write(json.dumps(reply).encode() + b"\n")

    def _perform(self, request: object) -> dict[str, Any]:
        channel, radio = self._instruments.channel, self._instruments.radio
        faults = self._instruments.faults
        match request:
            case {
                "command": "scene",
                "scene": dict() | None as keys,
                "seed": int(seed),
                "span": [int(first), int(last)],
            }:
                if keys and isinstance(keys.get("responses"), str):
                    raise ValueError("responses must be numbers, not a path")
                law = BlindScene if keys and "interferer" in keys else ArrayScene
                scene = None if keys is None else law.model_validate(keys)
                channel.set_scene(scene, seed, (first, last))
                radio.scene_changed()
                radio.reseed(seed)
            case {"command": "frame", "frame": int(frame), "receiver": int(receiver)}:
                if channel.set_frame(frame, receiver):
                    radio.scene_changed()
                radio.reseed(channel.seed, frame, receiver, 1)
            case {"command": "set_up_scene", "shown": bool(shown)}:
                channel.show_set_up_scene(shown)
                radio.scene_changed()
            case {"command": "status"}:
                touched = sorted(self._instruments.touched.copy())
                history = {"faults": dict(faults.injected), "attributes_touched": touched}
                return radio.status() | self._instruments.network.status() | history
            case {"command": "fault", "kind": str(kind), "after": int(after)}:
                faults.once(kind, after)
            case {"command": "faults", "plan": dict(keys)}:
                faults.plan(FaultSettings.model_validate(keys))
            case {"command": "truth", **options}:
                progress = _number(options.get("progress", 0), "progress", 0, 1)
                return true_gains(self._instruments, options.get("states"), progress)
            case {"command": "states", "input": index}:
                return true_states(self._instruments, self._input(index))
            case _:
                self._change(request)
        return {}

    def _change(self, request: object) -> None:
        """What can happen to a bench while it is in use."""
        instruments = self._instruments
        match request:
            case {"command": "lose", "input": index, "db": loss}:
                loss_db = _number(loss, "db", -_LARGEST_CHANGE_DB, _LARGEST_CHANGE_DB)
                instruments.network.losses_db[self._input(index)] = loss_db
            case {"command": "freeze", "input": index}:
                if instruments.layout.switch:
                    raise ValueError("this bench has no shifters")
                instruments.network.frozen.add(self._input(index))
            case {"command": "noise", "db": rise}:
                instruments.radio.noise_rise_db = _number(rise, "db", 0, _LARGEST_CHANGE_DB)
            case {"command": "unplug", "transmitter": 1 | 2 as number}:
                instruments.paths.unplugged.add(int(number))
                instruments.radio.scene_changed()
            case {"command": "wait", "seconds": seconds}:
                instruments.radio.wait(_number(seconds, "seconds", 0, _LONGEST_WAIT_S))
            case {"command": "mend"}:
                instruments.mend()
            case _:
                raise ValueError(f"the commands are {_COMMANDS} and mend, each with its own keys")

    def _input(self, index: object) -> int:
        inputs = self._instruments.layout.inputs
        if not isinstance(index, int) or not 0 <= index < inputs:
            raise ValueError(f"the inputs run from 0 to {inputs - 1}")
        return index


def _number(value: object, name: str, low: float, high: float) -> float:
    if not isinstance(value, int | float) or not low <= value <= high:
        raise ValueError(f"{name} must be a number from {low:g} to {high:g}")
    return float(value)
