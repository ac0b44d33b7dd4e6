"""Calibration through the real drivers, against what the virtual bench is known to be."""

import tempfile
import time
from pathlib import Path

import numpy as np
from calibration_truth import errors, true_paths, true_weights
from harness import Scorecard, measured_data, run
from scipy.stats import fisher_exact

import hil
from hil.calibration.drift.analysis import analyse
from hil.calibration.drift.log import read_log, record
from hil.calibration.importing.table import import_table
from hil.calibration.measuring.measure import Request, measure
from hil.calibration.measuring.sounding import sound
from hil.calibration.measuring.verify import depth_db, null_codes
from hil.calibration.store import write_table
from hil.calibration.summary import rms, summarise
from hil.engine.load import load_bench
from hil.runs.reader import read_run

ROUGH = "virtual-array-rough"
ROOM = "virtual-room"
BY_BIT = {"virtual.elements.bit_phase_error_deg": 4, "virtual.elements.bit_gain_error_db": 0.5}
SOURCE_DEG = 10
FRAMES = 512
NULL_DB = 30
FAST_DRIFT = {"virtual.elements.warm_up_deg": 60, "virtual.elements.warm_up_s": 200}
FAULTS = {
    "dead=2": "input 2 is dead",
    "stuck={input: 1, bit: 0}": "input 1 has a stuck bit: bit 0,",
    "reversed=3": "input 3 has a reversed bit order",
    "phase_sign=advance": "wrong phase sign",
}


def table_and_errors(bench, method, keys):
    backend, times = load_bench(bench, keys), []
    in_a_room = backend.settings.virtual.room.echo_db is not None
    request = Request(
        method,
        direction_deg=None if in_a_room else SOURCE_DEG,
        progress=lambda _: times.append(time.time()),
    )
    table = measure(backend, bench, request)
    # The table describes the end of the sweep. The check's 44 reads come after it.
    truth = true_weights(backend, times[-45] - times[0])[:, :: 256 // table.states]
    if in_a_room:
        truth = truth * true_paths(backend).conj()[:, None]
    return table, errors(table, truth, constants=False)


def accuracy(title, bench, method, keys=None, seeds=(0,), most_deg=0.5):
    """The errors of a table for each `virtual.seed`, pooled."""
    card.heading(f"{title}, {method}: {len(seeds)} × 4 inputs")
    each = [(keys or {}) | {"virtual.seed": seed} for seed in seeds]
    tables, missed = zip(*(table_and_errors(bench, method, one) for one in each), strict=True)
    missed = np.array(missed)
    stated = np.array([[table.gain_sigma_db, table.phase_sigma_deg] for table in tables])
    found = min((table.findings for table in tables), key=lambda one: one["null_after_db"])
    card.at_most("phase error, ° RMS", rms(missed[:, 1]), most_deg)
    card.at_most("gain error, dB RMS", rms(missed[:, 0]), most_deg / 5)
    card.at_most("stated sigma, ° RMS", rms(stated[:, 1]), 3 * rms(missed[:, 1]))
    card.at_least("share within 1 stated sigma", float(np.mean(np.abs(missed) < stated)), 0.623)
    card.at_least("share within 2 sigmas", float(np.mean(np.abs(missed) < 2 * stated)), 0.924)
    card.at_most("state changes", found["state_changes"], 2500)
    if bench != ROOM:  # There, people limit the nulls with any table.
        before_db = round(found["null_before_db"], 1)
        card.at_least("null depth with it, dB", found["null_after_db"], before_db)
    return tables[0]


def lost_frames(path):
    card.heading(f"static-array: joint errors of sinr in {FRAMES} frames")

    def count(bench, **keys):
        figures = run("static-array", bench, frames=FRAMES, controllers=["sinr"], **keys)
        return figures["sinr"]["joint_errors"]

    ideal = count("virtual-array")
    for label, keys in (("with its table", {"bench__calibration": path}), ("without", {})):
        wrong = count(ROUGH, **keys)
        p_value = fisher_exact([[n, FRAMES - n] for n in (wrong, ideal)]).pvalue
        expected = f"ideal {ideal}, p = {p_value:.2g}"
        card.row(f"{ROUGH}, {label}", wrong, None, expected, (p_value > 0.01) == bool(keys))


def faults():
    card.heading(f"Faults on {ROUGH}, at 8 bits")
    for key, named in FAULTS.items():
        said = ""
        try:
            measure(load_bench(ROUGH, [f"virtual.elements.{key}"]), ROUGH, Request(slots=64))
        except hil.BenchError as error:
            said = str(error)
        found = said.splitlines()[1:]
        card.row(key, len(found), None, "it alone is named", len(found) == 1 and named in said)


def lifetime(folder):
    card.heading(f"A null of {NULL_DB} dB on virtual-array, warming by 0.3°/s RMS")
    record(load_bench("virtual-array", FAST_DRIFT), folder / "log.csv", 20, 0.2, 40)
    predicted_s = analyse(read_log(folder / "log.csv"), NULL_DB)["lifetime_s"]
    with sound(load_bench("virtual-array", FAST_DRIFT), 40, 256) as (sounding, _):
        started, shares = time.monotonic(), sounding.paths()
        nulls, peak = null_codes(sounding.phases, shares, 12), np.abs(shares).sum()
        while depth_db(np.abs(sounding.read(nulls).gains), peak, 1e-3) > NULL_DB:
            time.sleep(0.1)
        observed_s = time.monotonic() - started
    within = 0.5 < predicted_s / observed_s < 2
    card.row("predicted lifetime, s", predicted_s, None, f"observed {observed_s:.1f}", within)

    # A threshold that is never met checks the nulls and leaves them alone.
    for label, threshold in (("without relock", 1e-9), ("with relock", NULL_DB + 5)):
        keys = {f"bench.{key}": value for key, value in FAST_DRIFT.items()}
        keys |= {"frames": 150, "controllers": ["sinr"], "bench.relock.null_db": threshold}
        keys["bench.virtual.paced"] = True  # A quick machine would end before the null had aged.
        path = folder / f"{label}.sqlite"
        hil.run("static-array", "virtual-array", settings=keys, out=path)
        with read_run(path) as stored:
            checks, relocks = stored.events("check"), stored.events("relock")
        least = min(event["null_before_db"] for event in checks + relocks)
        title = f"least depth in {checks[-1]['time_s']:.0f} s {label}, dB"
        (card.at_least if relocks else card.at_most)(title, least, NULL_DB)
    changes = max(event["state_changes"] for event in relocks)
    card.at_most(f"state changes in each of {len(relocks)} relocks", changes, 32)


card = Scorecard()
with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    write_table(accuracy(ROUGH, ROUGH, "coherent"), folder / "rough.json")
    # An input's states share much of their error, so one table's share scatters by about 0.05.
    offset = {"virtual.frequency_offset_hz": 20}
    accuracy(f"{ROUGH} with a 20 Hz offset", ROUGH, "power", offset, seeds=range(8))
    accuracy("virtual-array, erring bit by bit", "virtual-array", "coherent", BY_BIT)
    accuracy(f"{ROOM} at 5 bits", ROOM, "auto", {"phase_bits": 5}, seeds=range(1, 7), most_deg=3)
    if data := measured_data():
        card.heading("Imports")
        chip = import_table([data / "pe44820"])
        analog = summarise(import_table([data / "analog-shifter"], 5.79795e9))
        card.band("PE44820, ° RMS", summarise(chip)["phase_rms_deg"], 4.668, 5e-4)
        card.band("analog shifter's span, °", analog["phase_span_deg"], 264.41, 5e-3)
        write_table(chip, folder / "chip.json")
        built = {"virtual.elements.table": folder / "chip.json"}
        accuracy("virtual-array built from the PE44820 data", "virtual-array", "coherent", built)
    lost_frames(folder / "rough.json")
    faults()
    lifetime(folder)
card.finish()
