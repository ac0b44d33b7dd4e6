"""What a client may ask a bench to stage and send. Only plain data gets past here."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from hil.errors import InputError, suggest
from hil.files.settings import Settings
from hil.interface.backend import Capabilities, Stage
from hil.interface.finite.paper import DIAGNOSTIC_PORTS
from hil.interface.finite.scene import FiniteScene
from hil.interface.ports import PORTS, PortScene
from hil.interface.scene import ArrayScene
from hil.interface.schedule import MAX_SLOTS
from hil.interface.shapes import Array
from hil.interface.states import Ports, States

from .wire import Message

# A simulator holds a few numbers for each frame, slot and input of a batch.
_MOST_VALUES = 2**22
_ROUNDING = 1e-9

Scene = TypeVar("Scene", bound=Settings)


@dataclass(frozen=True)
class Rules:
    """What one kind of experiment allows on one bench."""

    scene: Settings
    states: States
    #: Symbols are whole numbers from 0 to below this. None means amplitudes up to 1.
    alphabet: int | None = None
    #: How many numbers a simulator holds for each slot.
    width: int = 1


def admit_stage(
    kind: str, scene: Message, seed: int, slots: int, bench: Capabilities
) -> tuple[Stage, Rules]:
    if kind == "sounding":  # Its reads pass no meter, and its table is for the server's own file.
        raise InputError(
            "a served bench is calibrated and logged where it stands; stop `hil serve`, and run "
            "this command there with the bench file"
        )
    if kind not in KINDS:
        raise InputError(f"this server cannot stage {kind[:40]}; {suggest(kind[:40], KINDS)}")
    if not (0 <= seed < 2**63 and 1 <= slots <= MAX_SLOTS):
        raise InputError(f"the seed must be from 0 to 2^63 - 1, and the slots 1 to {MAX_SLOTS}")
    rules = KINDS[kind](scene, bench)
    return Stage(kind, rules.scene, seed, slots), rules


def check_symbols(symbols: Array, stage: Stage, rules: Rules, bench: Capabilities) -> None:
    most = min(bench.batch, max(_MOST_VALUES // (stage.slots * rules.width), 1))
    if symbols.shape[1:] != (2, stage.slots) or not 1 <= len(symbols) <= most:
        raise InputError(
            f"the symbols have shape {symbols.shape}; send (1 to {most}, 2, {stage.slots})"
        )
    if rules.alphabet is None:
        # The bench file's gain limit is a limit on power only for symbols within full scale.
        real = symbols.dtype.kind in "iuf"
        if not real or not (np.abs(symbols.astype(complex)) <= 1 + _ROUNDING).all():
            raise InputError("a symbol is past the transmit limit; send real ones from -1 to 1")
    elif symbols.dtype.kind not in "iu" or symbols.min() < 0 or symbols.max() >= rules.alphabet:
        raise InputError(f"a symbol must be a whole number from 0 to {rules.alphabet - 1}")


class Realised(States):
    """Takes only states that are realisable already, and leaves each bit of them as it is.

    Rounding a second time could change a last bit, and with it a remote run's result.
    """

    def __init__(self, states: States) -> None:
        self._states = states

    def realise(self, wanted: Array) -> Array:
        with np.errstate(all="ignore"):
            nearest = self._states.realise(wanted) if wanted.size else None
            if nearest is not None and nearest.shape == wanted.shape:
                state = wanted.astype(nearest.dtype)
                if np.abs(nearest - state).max() <= _ROUNDING:
                    return state
        raise InputError("this bench cannot realise that state; round it to one that it can")


def _array(keys: Message, bench: Capabilities) -> Rules:
    _need(bench.weights is not None and bench.transmitters >= 2, "an array and two transmitters")
    assert bench.weights
    scene, inputs = _scene(ArrayScene, keys), bench.weights.inputs
    if scene.responses:
        rows = scene.responses.rows
        fitting = rows and all(len(row) == 4 * inputs for row in rows)
        if not fitting or not _are_directions(np.reshape(rows, (len(rows), 2, -1))):
            raise InputError(f"scene.responses needs rows of two responses on {inputs} inputs")
    return Rules(scene, bench.weights, width=inputs)


def _are_directions(responses: Array) -> bool:
    return bool(np.isfinite(responses).all() and responses.any(axis=-1).all())


def _ports(keys: Message, bench: Capabilities) -> Rules:
    _need(bench.ports >= PORTS and bench.transmitters >= 2, "a switch and two transmitters")
    return Rules(_scene(PortScene, keys), Ports(PORTS), alphabet=2)


def _finite(keys: Message, bench: Capabilities) -> Rules:
    scene = _scene(FiniteScene, keys, texts=("model", "crossover", "measured_on"))
    if any(len(row) != 3 for row in scene.realised or ()):
        raise InputError("scene.realised needs rows of an angle and two components")
    wired = {
        "diagnostic": bench.ports >= DIAGNOSTIC_PORTS,
        "directions": bool(bench.weights and scene.realised),
    }
    _need(bench.has_truth or wired.get(scene.model, False), f"the wiring for {scene.model}")
    actions, states, records = scene.tables.kernel.counts.shape
    return Rules(scene, Ports(actions), alphabet=states, width=records)


#: The rules of each `Stage.kind`.
KINDS: dict[str, Callable[[Message, Capabilities], Rules]] = {
    "array": _array,
    "ports": _ports,
    "finite": _finite,
}


def _scene(model: type[Scene], keys: dict[str, Any], texts: tuple[str, ...] = ()) -> Scene:
    """Settings read a text as a path where they take a file, so only `texts` may hold one."""
    for key, value in keys.items():
        if key not in model.model_fields:
            raise InputError(f"scene.{key[:40]} is unknown to this server; upgrade its hil-sdr")
        if isinstance(value, str) and key not in texts:
            raise InputError(f"scene.{key} is text; a server takes numbers, and reads no paths")
    try:
        return model.model_validate(keys)
    except ValidationError as failure:
        error = failure.errors()[0]
        key = ".".join(map(str, ("scene", *error["loc"])))
        raise InputError(f"{key} cannot be used: {error['msg']}") from None


def _need(present: bool, what: str) -> None:
    if not present:
        raise InputError(f"this experiment needs {what}, which this bench lacks")
