"""What a client may ask a bench to stage and send. Only plain data gets past here."""

import numpy as np

from hil.engine.admission import Rules, plain_scene
from hil.engine.load import find_model
from hil.errors import InputError, suggest
from hil.interface.backend import Backend, Capabilities, Stage, offered_by
from hil.interface.console import HAND, HandScene
from hil.interface.schedule import MAX_SLOTS, MAX_SYMBOL
from hil.interface.states import States
from hil.plugins import plugins
from hil.shapes import Array

from .wire import Message

# A simulator holds a few numbers for each frame, slot and input of a batch.
_MOST_VALUES = 2**22
_ROUNDING = 1e-9


def admit_stage(
    kind: str, scene: Message, seed: int, slots: int, backend: Backend
) -> tuple[Stage, Rules]:
    if kind == "sounding":  # Its reads pass no meter, and its table is for the server's own file.
        raise InputError(
            "a served bench is calibrated and logged where it stands; stop `hil serve`, and run "
            "this command there with the bench file"
        )
    if kind == HAND and kind in backend.stageable_models():
        rules = Rules(plain_scene(HandScene, scene))
        return Stage(HAND, rules.scene, seed=0, slots=1), rules
    if kind not in (known := plugins("models").keys() & backend.stageable_models()):
        raise InputError(f"this server cannot stage {kind[:40]}; {suggest(kind[:40], known)}")
    if not (0 <= seed < 2**63 and 1 <= slots <= MAX_SLOTS):
        raise InputError(f"the seed must be from 0 to 2^63 - 1, and the slots 1 to {MAX_SLOTS}")
    rules = find_model(kind).admit(scene, offered_by(backend))
    return Stage(kind, rules.scene, seed, slots), rules


def check_symbols(symbols: Array, stage: Stage, rules: Rules, bench: Capabilities) -> None:
    most = min(bench.batch, max(_MOST_VALUES // (stage.slots * rules.width), 1))
    if symbols.shape[1:] != (2, stage.slots) or not 1 <= len(symbols) <= most:
        raise InputError(
            f"the symbols have shape {symbols.shape}; send (1 to {most}, 2, {stage.slots})"
        )
    if rules.modulated:
        if symbols.dtype.kind not in "iufc" or not (abs(symbols + 0j) <= MAX_SYMBOL).all():
            raise InputError(f"a symbol is past the transmit limit; send none above {MAX_SYMBOL}")
    elif rules.alphabet is None:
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

    def __init__(self, states: States | None) -> None:
        assert states
        self._states = states

    def realise(self, wanted: Array) -> Array:
        with np.errstate(all="ignore"):
            nearest = self._states.realise(wanted) if wanted.size else None
            if nearest is not None and nearest.shape == wanted.shape:
                state = wanted.astype(nearest.dtype)
                if np.abs(nearest - state).max() <= _ROUNDING:
                    return state
        raise InputError("this bench cannot realise that state; round it to one that it can")
