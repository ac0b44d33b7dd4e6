"""An open bench's run file. Each capture is a frame of one controller, which carries no message."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from hil.engine.sources import Sources
from hil.interface.bench import ACCESS_KEYS
from hil.interface.console import HAND, Emission, OnAir
from hil.interface.meter import Hold, Ledger
from hil.interface.open_meter import OpenLedger
from hil.runs.provenance import versions
from hil.runs.records import Receptions, traces_of
from hil.runs.writer import Entrant, RunWriter, write_run
from hil.shapes import power

from .description import Description


class Log:
    def __init__(self, writer: RunWriter) -> None:
        self._writer = writer
        self._logged = OpenLedger()
        self.frames = 0
        #: What ended the user's block, if it failed.
        self.failure: BaseException | None = None

    def transmitted(self, emission: Emission, on_air: OnAir) -> None:
        details = {"transmitter": emission.transmitter + 1, "samples": len(emission.samples)}
        self._writer.log(self.frames, "transmit", details | asdict(on_air))

    def muted(self) -> None:
        self._writer.log(self.frames, "mute", {})

    def not_muted(self, cause: str) -> None:
        self._writer.log(self.frames, "mute_failed", {"cause": cause})

    def doubted(self, cause: str) -> None:
        """The latest capture, or the latest pattern's, cannot be trusted."""
        self._writer.log(self.frames, "doubt", {"cause": cause})

    def captured(self, hold: Hold, spent: OpenLedger) -> None:
        """A frame's switches are those since the capture before it."""
        reading, switches = hold.reading, np.array([spent.switches - self._logged.switches])
        records = reading.records
        done = Receptions(
            controller=HAND,
            frames=range(self.frames, self.frames + 1),
            receiver=0,
            bit_errors=np.zeros(1, dtype=np.int64),
            declared=np.zeros(1, dtype=bool),
            lost=records is None,
            ledger=Ledger(0, hold.slots, 0, switches, reading.retries, reading.overhead_samples),
            faults=int(reading.faults),
            metrics={} if records is None else {"power": power(records) / hold.slots},
            traces=traces_of([hold._replace(start=0)], [np.empty(0, dtype=np.uint8)]),
        )
        self._writer.commit([done])
        self.frames, self._logged = self.frames + 1, spent
        self._writer.note(experiment=_experiment(self.frames))


@contextmanager
def logging_to(path: Path, bench: Description, bench_keys: dict[str, Any]) -> Iterator[Log]:
    meta = {
        "status": "running",
        "started": _now(),
        "experiment_name": "open bench",
        "experiment": _experiment(0),
        "bench_name": bench.name,
        "bench": bench_keys,
        "description": {"spacing": bench.spacing},
        "references": {},
        "notices": [notice for notice in bench.notices if notice not in bench.setup.notices],
        "setups": [asdict(bench.setup) | {"first_frame": 0}],
        "versions": versions(),
        "code": {},
        "files": Sources().named_files(
            bench_keys, "bench.", {*ACCESS_KEYS, "server_key", "served"}
        ),
    }
    with write_run(path, meta, [Entrant(HAND, 0, 1, False)], resume=False) as writer:
        log = Log(writer)
        try:
            yield log
        finally:
            status, error = "complete", log.failure
            if error:
                status = "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"
            writer.note(status=status, reason=(error and str(error)) or None, ended=_now())


def _experiment(frames: int) -> dict[str, Any]:
    return {"kind": HAND, "seed": 0, "frames": frames, "expect": {}, "budget": {}}


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
