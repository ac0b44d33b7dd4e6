"""A run's figures, as `hil run --json` and `hil show --json` print them."""

from collections import Counter
from os import PathLike
from typing import Any

from hil.interface.backend import Fault

from .expectations import judge
from .reader import RunReader, read_run
from .statistics import error_upper_bound, sinr_quantile_db

# The inner query follows the primary key, so that no run is too long to sum in flat memory.
_FRAMES = """
SELECT COUNT(*) AS frames, TOTAL(wrong > 0) AS joint_errors, TOTAL(receptions - wrong) AS correct,
       TOTAL(receptions) AS receptions, TOTAL(delivered) AS delivered,
       TOTAL(bit_errors) AS bit_errors, TOTAL(lost > 0) AS lost_frames,
       TOTAL(declared) AS declared, TOTAL(undetected) AS undetected,
       TOTAL(pilot) AS pilot, TOTAL(data) AS data, TOTAL(idle) AS idle, MAX(reads) AS reads_max,
       TOTAL(switches) AS switches, MAX(switches_max) AS switches_max,
       TOTAL(retries) AS retries, TOTAL(overhead) AS overhead
FROM (
    SELECT COUNT(*) AS receptions, SUM(bit_errors > 0 OR declared OR lost) AS wrong,
           SUM(NOT (declared OR lost)) AS delivered, SUM(bit_errors) AS bit_errors,
           SUM(lost) AS lost, SUM(declared) AS declared, SUM(bit_errors > 0) AS undetected,
           SUM(pilot_reads) AS pilot, SUM(data_reads) AS data, SUM(idle_reads) AS idle,
           MAX(pilot_reads + data_reads + idle_reads) AS reads,
           SUM(switches) AS switches, MAX(switches) AS switches_max,
           SUM(retries) AS retries, SUM(overhead_samples) AS overhead
    FROM receptions WHERE controller = ? GROUP BY frame
)
"""


def show(path: str | PathLike[str]) -> dict[str, Any]:
    """The status and figures of a run file. docs/run-files.md lists the keys."""
    with read_run(path) as run:
        return summarise(run)


def summarise(run: RunReader) -> dict[str, Any]:
    meta = run.meta
    setup = meta.get("setups", [{}])[-1]
    entrants = run.db.execute("SELECT * FROM controllers ORDER BY id").fetchall()
    controllers = {entrant[1]: _figures(run, *entrant) for entrant in entrants}
    return {
        "status": run.status,
        "reason": meta.get("reason"),
        "run_file": str(run.path),
        "experiment": meta["experiment_name"],
        "bench": meta["bench_name"],
        "source": setup.get("source"),
        "seed": meta["experiment"]["seed"],
        "frames_planned": meta["experiment"]["frames"],
        "notices": [*meta["notices"], *setup.get("notices", [])],
        "measurements": setup.get("measurements", {}),
        "retaken_frames": len({event["frame"] for event in run.events("retake")}),
        "events": dict(run.db.execute("SELECT kind, COUNT(*) FROM events GROUP BY kind")),
        "controllers": controllers,
        "expectations": judge(meta["experiment"]["expect"], controllers),
    }


def _figures(
    run: RunReader, controller: int, name: str, payload_bits: int, slots: int, ideal: int
) -> dict[str, Any]:
    cursor = run.db.execute(_FRAMES, (controller,))
    total = dict(zip((column[0] for column in cursor.description), cursor.fetchone(), strict=True))
    frames, errors, receptions = total["frames"], int(total["joint_errors"]), total["receptions"]
    sinr = run.histogram(name, "sinr")
    if sinr is not None and not sinr.any():
        sinr = None
    metrics = "SELECT name, AVG(value) FROM metrics WHERE controller = ? GROUP BY name"
    return {
        "ideal": bool(ideal),
        "payload_bits": payload_bits,
        "frames": frames,
        "joint_errors": errors,
        "joint_error_rate": _ratio(errors, frames),
        "joint_error_upper": error_upper_bound(errors, frames),
        "predicted_error": run.meta["description"].get("predicted_error", {}).get(name),
        "bit_error_rate": _ratio(total["bit_errors"], total["delivered"] * payload_bits),
        "goodput": _ratio(total["correct"] * payload_bits, frames * slots),
        "sinr_median_db": None if sinr is None else sinr_quantile_db(sinr, 0.5),
        "sinr_5th_percentile_db": None if sinr is None else sinr_quantile_db(sinr, 0.05),
        "reads_max": total["reads_max"] or 0,
        "pilot_reads_mean": _ratio(total["pilot"], receptions),
        "data_reads_mean": _ratio(total["data"], receptions),
        "idle_reads_mean": _ratio(total["idle"], receptions),
        "switches_mean": _ratio(total["switches"], receptions),
        "switches_max": total["switches_max"] or 0,
        "retries": int(total["retries"]),
        "overhead_samples": int(total["overhead"]),
        "lost_frames": int(total["lost_frames"]),
        "flags": _flagged(run, controller),
        "declared_failures": int(total["declared"]),
        "undetected_errors": int(total["undetected"]),
        "metrics": dict(run.db.execute(metrics, (controller,))),
    }


def _flagged(run: RunReader, controller: int) -> dict[str, int]:
    """How many receptions raised each flag."""
    query = "SELECT faults, COUNT(*) FROM receptions WHERE controller = ? AND faults GROUP BY 1"
    counts: Counter[str] = Counter()
    for faults, receptions in run.db.execute(query, (controller,)):
        counts.update({str(flag.name).lower(): receptions for flag in Fault if faults & flag})
    return dict(counts)


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
