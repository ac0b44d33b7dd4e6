"""The binary port channel on a switch, with TX1 cabled to port 0 and TX2 to port 1.

The host stages the hidden state H. Port H carries U_i on-off keyed and the other U_i − U_j, whose
envelope is U_i ⊕ U_j. One envelope detector reads both, and nothing in it depends on H.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hil.errors import BenchError
from hil.interface.backend import Reading
from hil.models.ports.scene import ERASED, PORTS, PortScene, draw_truth
from hil.shapes import Array, Mask, Real

from ..frames.carrier import Mode, PhaseKeeping
from ..frames.lockstep import LockStep
from ..frames.plan import Phase, Plan, Prepared
from ..setup.level import shortfall
from ..setup.thresholds import MEASURABLE_DB
from .base import Staging
from .ports_detector import EnvelopeDetector

_BOTH = np.arange(PORTS)
_HEADROOM = 2.0
# Any less, and the other port's leakage takes up half of the detector's margin.
_LEAST_ISOLATION_DB = 15.0
_TRAINING_CAPTURES = 4
_NOTABLE_ERASURES = 0.005


class PortsStaging(Staging):
    @property
    def _scene(self) -> PortScene:
        assert isinstance(self.stage.scene, PortScene)
        return self.stage.scene

    def plan(self) -> Plan:
        level_db = self._scene.snr_db
        return Plan(
            dict.fromkeys(range(PORTS), level_db),
            strongest=_HEADROOM * 10 ** (max(level_db, MEASURABLE_DB) / 20),
            # Listening on both ports, so that swapped cables do not drive the gain to its limit.
            probes=_BOTH,
            phase=Phase.OPTIONAL,
            equal_levels=True,  # One threshold serves both ports.
        )

    def adjust(self, prepared: Prepared) -> Prepared:
        for transmitter in range(PORTS):
            if transmitter in prepared.leaks and prepared.incoherence:
                raise BenchError(
                    f"TX{transmitter + 1} leaks past the switch, and that cannot be taken out: "
                    f"{prepared.incoherence}"
                )
            _check_wiring(transmitter, prepared)
        if prepared.isolation:
            return prepared
        return replace(prepared, keeping=PhaseKeeping(Mode.IGNORED))  # An envelope needs no phase.

    def begin(self, link: LockStep) -> dict[str, Any]:
        levels_db = [path.level.level_db for path in link.prepared.paths.values()]
        found = super().begin(link) | link.prepared.coherence_figures()
        return found | {"snr_db": float(np.mean(levels_db))} | self._train()

    def _train(self) -> dict[str, Any]:
        """Set the detector from known symbols on both ports at once, as in a frame."""
        link = self.link
        symbols = np.random.default_rng(0).choice(
            [-1, 0, 0, 1], (PORTS, link.prepared.waveform.slots)
        )
        link.upload(symbols)
        heard: list[Real] = []
        keyed: list[Mask] = []
        for port in _BOTH:
            captures = link.together(np.full(_TRAINING_CAPTURES, port))
            good = [capture for capture in captures if capture.found]
            if not good:
                raise BenchError(
                    f"no frame is found on port {port} at the level for the run",
                    remedy="raise scene.snr_db or radio.tx_gain_limit_db, and check the cables",
                )
            heard += [np.abs(link.records(capture)) for capture in good]
            keyed += [symbols[port] != 0] * len(good)
        envelope = np.concatenate(heard)
        on = np.concatenate(keyed)
        self._detector = EnvelopeDetector.trained(envelope, on)
        bits = self._detector.read(envelope)
        return {
            "dead_zone": [self._detector.low, self._detector.high],
            "training_erased": float(np.mean(bits == ERASED)),
            "training_flipped": float(np.mean(bits == ~on)),
        }

    def notices(self, found: dict[str, Any]) -> Iterator[str]:
        yield from shortfall("scene.snr_db", self._scene.snr_db, found["snr_db"])
        erased = found["training_erased"]
        flipped = found["training_flipped"]
        if erased > _NOTABLE_ERASURES or flipped:
            yield (
                f"In training, the detector erased {erased:.1%} of reads and flipped "
                f"{flipped:.2%}, on top of the scene's erasures. The codes correct no flips."
            )

    def upload(self, frame: int, receiver: int, symbols: Array) -> None:
        stage = self.stage
        frames = range(frame, frame + 1)
        truth = draw_truth(self._scene.retention, stage.seed, stage.slots, frames, receiver)
        self._erased = truth.erased
        own, other = symbols[[receiver, 1 - receiver]].astype(float)
        interfered = truth.clean_port[0] != _BOTH
        self.link.upload(own - np.outer(interfered, other))

    def observe(self, state: Array, start: int, slots: int) -> Reading:
        reading = self.link.observe(state, start, slots)
        if reading.records is None:  # The code is there to fill in what is lost.
            return replace(reading, records=np.full((1, slots), ERASED, dtype=np.int8))
        bits = self._detector.read(np.abs(reading.records))
        bits[self._erased[:, start : start + slots]] = ERASED
        return replace(reading, records=bits)


def _check_wiring(port: int, prepared: Prepared) -> None:
    """Of the transmitter that belongs on this port."""
    survey = prepared.surveys[port]
    leak = prepared.leaks.get(port)
    # If more passes by the switch than through it, that is the switch's fault, and is left in.
    gains = survey.gains if leak and leak.depth_db < 0 else survey.gains - survey.leak
    right, wrong = np.abs(gains[[port, 1 - port]])
    if wrong * 10 ** (_LEAST_ISOLATION_DB / 20) <= right:
        return
    rule = "TX1 belongs on port 0 alone, and TX2 on port 1"
    if right < wrong / 2:
        raise BenchError(
            f"TX{port + 1} is heard on port {1 - port} instead of port {port}",
            remedy=f"swap the cables. {rule}",
        )
    raise BenchError(
        f"TX{port + 1} differs by only {abs(20 * np.log10(right / wrong)):.0f} dB between ports 0 "
        f"and 1, and {_LEAST_ISOLATION_DB:g} dB is needed",
        remedy="check its cable, and the switch's power and control lines, and look for leakage. "
        + rule,
    )
