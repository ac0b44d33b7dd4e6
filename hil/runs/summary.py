"""A run's figures, as `hil run --json` and `hil show --json` print them."""

import json
import math
from collections import Counter
from os import PathLike
from typing import Any

from hil.interface.console import HAND

from .expectations import judge
from .provenance import version_text
from .reader import RunReader, read_run
from .statistics import error_upper_bound, sinr_quantile_db
from .table import WARNING
from .totals import FLAGS

STOPPED_EARLY = "stop.errors ended the run"


def show(path: str | PathLike[str]) -> dict[str, Any]:
    """The status and figures of a run file. docs/reference/run-files.md lists the keys."""
    with read_run(path) as run:
        return summarise(run)


def summarise(run: RunReader) -> dict[str, Any]:
    meta = run.meta
    setup = meta.get("setups", [{}])[-1]
    entrants = run.db.execute(
        "SELECT id, name, payload_bits, slots, ideal, totals FROM controllers ORDER BY id"
    ).fetchall()
    controllers = {entrant[1]: _figures(run, *entrant) for entrant in entrants}
    limit = meta["experiment"].get("stop", {}).get("errors")
    stopped = [name for name, figures in controllers.items() if figures["joint_errors"] == limit]
    early = [f"{STOPPED_EARLY} of {', '.join(stopped)}."] * bool(stopped)
    infinite = [
        f"The metric {metric} of {name} is infinite in some frames, so it has no mean."
        for name, figures in controllers.items()
        for metric, mean in figures["metrics"].items()
        if mean is not None and math.isinf(mean)
    ]
    of_bench = [*_bench_notices(meta), *(event["text"] for event in run.events("notice"))]
    summary: dict[str, Any] = {
        "status": run.status,
        "reason": meta.get("reason"),
        "run_file": str(run.path),
        "experiment": meta["experiment_name"],
        "bench": meta["bench_name"],
        "source": setup.get("source"),
        "seed": meta["experiment"]["seed"],
        "frames_planned": meta["experiment"]["frames"],
        "notices": [*meta["notices"], *of_bench, *early, *infinite, *_builds(meta)],
        "measurements": setup.get("measurements", {}),
        "retaken_frames": len({event["frame"] for event in run.events("retake")}),
        "events": dict(run.db.execute("SELECT kind, COUNT(*) FROM events GROUP BY kind")),
        "controllers": controllers,
        "expectations": judge(meta["experiment"]["expect"], controllers),
    }
    # JSON has no infinity and no NaN.
    return dict(json.loads(json.dumps(summary), parse_constant=lambda _: None))


def _bench_notices(meta: dict[str, Any]) -> list[str]:
    """The latest start's, after the earlier starts' warnings, which still hold for their frames."""
    *earlier, latest = [setup.get("notices", []) for setup in meta.get("setups") or [{}]]
    warnings = [text for notices in earlier for text in notices if text.startswith(WARNING)]
    return list(dict.fromkeys([*warnings, *latest]))


def _builds(meta: dict[str, Any]) -> list[str]:
    """A notice for each time that the run was resumed under other code of ours."""
    notices = []
    before = version_text(meta["versions"])
    for setup in meta.get("setups", []):
        now = version_text(setup.get("versions", meta["versions"]))
        if now != before:
            first = setup["first_frame"]
            notices.append(f"It was resumed at frame {first} under {now}, after {before}.")
        before = now
    return notices


def _figures(
    run: RunReader,
    controller: int,
    name: str,
    payload_bits: int,
    slots: int,
    ideal: int,
    totals: str,
) -> dict[str, Any]:
    total = Counter(json.loads(totals))
    frames, errors, receptions = total["frames"], total["joint_errors"], total["receptions"]
    by_hand = run.meta["experiment"].get("kind") == HAND  # Its captures carry no message.
    scored = 0 if by_hand else frames
    sinr = run.histogram(name, "sinr")
    if sinr is not None and not sinr.any():
        sinr = None
    metrics = "SELECT name, AVG(value) FROM metrics WHERE controller = ? GROUP BY name"
    return {
        "ideal": bool(ideal),
        "parameters": run.meta.get("parameters", {}).get(name, {}),
        "payload_bits": payload_bits,
        "frames": frames,
        "joint_errors": errors,
        "joint_error_rate": _ratio(errors, scored),
        "joint_error_upper": None if by_hand else error_upper_bound(errors, frames),
        "predicted_error": run.meta["description"].get("predicted_error", {}).get(name),
        "bits_delivered": total["delivered"] * payload_bits,
        "bit_error_rate": _ratio(total["bit_errors"], total["delivered"] * payload_bits),
        "goodput": _ratio(total["correct"] * payload_bits, scored * slots),
        "sinr_median_db": None if sinr is None else sinr_quantile_db(sinr, 0.5),
        "sinr_5th_percentile_db": None if sinr is None else sinr_quantile_db(sinr, 0.05),
        "reads_max": total["reads_max"],
        "pilot_reads_mean": _ratio(total["pilot"], receptions),
        "data_reads_mean": _ratio(total["data"], receptions),
        "idle_reads_mean": _ratio(total["idle"], receptions),
        "switches_mean": _ratio(total["switches"], receptions),
        "switches_max": total["switches_max"],
        "hardware_switches_mean": _ratio(total["hardware_switches"], total["hardware_receptions"]),
        "retries": total["retries"],
        "overhead_samples": total["overhead"],
        "lost_frames": total["lost_frames"],
        "flags": {flag: total[f"flag_{flag}"] for flag in FLAGS if total[f"flag_{flag}"]},
        "declared_failures": total["declared"],
        "undetected_errors": total["undetected"],
        "metrics": dict(run.db.execute(metrics, (controller,))),
    }


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
