"""Every fault and habit of the virtual bench, given to each of the four ways of using a bench.

A run, the open bench, a calibration and the doctor must each be right, or name the cause. What is
right comes from the virtual bench's own truth. tests/drivers/test_parity.py goes through these.
"""

import re
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from read_truth import WITHOUT_SERIAL_BOARD, true_gains, wrong_reads

import hil
from hil.calibration.measuring.measure import Request, measure
from hil.drivers.emulator import Emulator
from hil.engine.load import load_bench
from hil.sim_backend.virtual.faults import KINDS

# A tone of amplitude 1, and the noise's bandwidth.
TONE_DBM = 6.5 - 6.02
RATE_DB = 10 * np.log10(4e6)
LEVEL_WITHIN_DB = 0.7
# An injected stall costs a whole timeout. Where the radio's link is sound it keeps its usual one,
# since a room can take longer than this to compute the capture of a long list.
QUICK_TIMEOUTS = {"radio.timeout_s": 0.5, "shifters.timeout_s": 0.2, "reconnect_s": 10}


@dataclass(frozen=True)
class Case:
    #: Keys of the bench, without `virtual.` in front.
    keys: dict[str, Any] = field(default_factory=dict)
    #: What a user may be told in place of a result. None if the bench must work.
    cause: str | None = None
    #: A fault that strikes again and again, with the mean commands between two strikes.
    strikes: tuple[str, int] | None = None
    #: Something happens as wall time passes.
    timed: bool = False
    bench: str = "virtual-array"


_DROPPED = r"radio at .* (failed while|is closed)"
_LINK_FAULTS = KINDS[:4]
CASES = {
    "sound": Case(),
    **{kind: Case(strikes=(kind, 1500), cause=_DROPPED) for kind in _LINK_FAULTS},
    **{kind: Case(strikes=(kind, 150)) for kind in KINDS[4:] if kind != "phase-jump"},
    "phase-jump": Case(strikes=("phase-jump", 400), cause="phase (jump|moved)"),
    "leakage": Case({"habits.leakage_db": [45, 85]}),
    "cable off": Case({"unplugged": [1]}, "nothing from TX1"),
    "cable off, with leakage": Case(
        {"unplugged": [1], "habits.leakage_db": [54, 85]}, "TX1 is heard only as leakage"
    ),
    "slow chips": Case({"settle_s": 0.05}, "set settle_s", timed=True),
    "wrong sign": Case({"elements.phase_sign": "advance"}, "advance"),
    "stuck bit": Case({"elements.stuck": {"input": 1, "bit": 5}}, "stuck|miss (their|the|1 plane)"),
    "small offset": Case({"frequency_offset_hz": 0.3}, timed=True),
    "large offset": Case({"frequency_offset_hz": 8000}, r"(8000|7999)\.\d+ Hz", timed=True),
    "slow wander": Case({"habits.wander_deg": 7, "habits.wander_s": 10}, timed=True),
    "fast wander": Case({"habits.wander_deg": 20, "habits.wander_s": 0.005}, "wander", timed=True),
    "jumps": Case({"habits.jump_share": 0.02}, "phase (jump|moved)"),
    "gaps": Case({"habits.gap_share": 0.1, "habits.gap_samples": 100}),
    "slips": Case({"habits.gap_share": 0.1, "habits.gap_samples": 1}),
    "only gaps": Case({"habits.gap_share": 1}, "samples are missing"),
    "bursts": Case({"habits.burst_share": 0.1, "habits.burst_dbm": -73}),
    "cut uploads": Case({"habits.cut_upload_share": 0.2}),
    "only cut uploads": Case({"habits.cut_upload_share": 1}, "cut short"),
    "tone": Case({"habits.tone_dbm": -100}, "steady tone|source outside"),
    "late TX2": Case({"habits.tx2_delay_samples": 1.3}),
    "mirror": Case({"habits.mirrored": True}, "mirrored"),
    "left over": Case({"state.left_over": True, "state.gain_reset_db": 0, "state.fir_loss_db": 6}),
    "left changed": Case(
        {"state.left_changed": "ensm_mode,calib_mode,rf_dc_tracking,bb_dc_tracking,rx_port,tx_port"}
    ),
    "AGC returns": Case({"state.agc_at_upload": 4}, "gain_control_mode"),
    "iiod 1": Case({"state.iiod_version": "1.0"}),
    "long cable": Case({"delays.path_ns": 25, "habits.leakage_db": [55, 85]}),
    "echoes": Case({"room.echo_db": 3, "room.delay_spread_ns": 50}),
    "Wi-Fi": Case({"room.wifi_duty": 0.2}),
    "images": Case({"analog.tx_image_db": 25, "analog.rx_image_db": 25}),
    "untracked image": Case({"analog.untracked_image_db": 30}),
    "amplifiers": Case({"analog.amplifier_noise_db": 10, "elements.bit_gain_error_db": 0.3}),
    "warm-up": Case({"analog.warm_up_db": 0.3, "analog.warm_up_deg": 15, "analog.warm_up_s": 60}),
    "spur": Case({"analog.spur_dbm": -120}),
}


@dataclass(frozen=True)
class Outcome:
    #: What was wrong with the result, if anything. None also where there was no result.
    wrong: str | None
    stopped: bool
    #: Its error, or its notices.
    said: str

    def is_named(self, case: Case) -> bool:
        return case.cause is not None and bool(re.search(case.cause, self.said))

    def passes(self, case: Case) -> bool:
        return not (self.stopped or self.wrong) or self.is_named(case)


@dataclass(frozen=True)
class Running:
    case: Case
    settings: dict[str, Any]
    control: Emulator
    folder: Path

    @property
    def loss_db(self) -> float:
        """What the radio loses inside, which is in no truth of the paths."""
        return float(self.case.keys.get("state.fir_loss_db", 0))


Verdict = tuple[str | None, list[str]]


def use(case: Case, user: Callable[[Running], Verdict]) -> Outcome:
    with _running(case) as bench, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            wrong, notices = user(bench)
            told = [*notices, *(str(each.message) for each in caught)]
            outcome = Outcome(wrong, False, " ".join(told))
        except hil.HilError as error:
            outcome = Outcome(None, True, str(error))
        if not bench.control.ask("status")["silent"]:
            return Outcome("a transmitter was left on", False, "")
        return outcome


@contextmanager
def _running(case: Case) -> Iterator[Running]:
    keys = {f"virtual.{key}": value for key, value in case.keys.items()}
    if case.strikes:
        keys |= QUICK_TIMEOUTS
        if case.strikes[0] not in _LINK_FAULTS:
            del keys["radio.timeout_s"]
    if case.bench in WITHOUT_SERIAL_BOARD:
        keys.pop("shifters.timeout_s", None)
    with (
        tempfile.TemporaryDirectory() as folder,
        load_bench(case.bench, keys).running() as settings,
        closing(Emulator(settings["emulator"])) as control,
    ):
        if case.strikes:
            kind, every = case.strikes
            control.ask("faults", plan={"every": every, "kinds": [kind]})
        yield Running(case, settings, control, Path(folder))


def run(bench: Running) -> Verdict:
    keys = {"frames": 3, "controllers": "sinr"}
    summary = hil.run(
        "static-array", bench.settings, settings=keys, out=bench.folder / "run.sqlite"
    )
    reads, wrong = wrong_reads(summary["run_file"], keys, bench.control, bench.loss_db)
    if wrong or not reads:
        return f"{wrong} of {reads} reads", summary["notices"]
    if (errors := summary["controllers"]["sinr"]["joint_errors"]) > 1:
        return f"{errors} of 3 frames", summary["notices"]
    return None, summary["notices"]


def open_bench(bench: Running) -> Verdict:
    with hil.open_bench(bench.settings) as opened:
        on_air = opened.transmit()
        states = opened.description.states
        sent_dbm = TONE_DBM + on_air.gain_db - bench.loss_db

        def true_db(weights: Any, with_leakage: bool) -> float:
            truth = true_gains(bench.control, states, weights)
            gains = truth.gains[:, 0] - (0 if with_leakage else truth.leakage[0])
            noise_dbm = truth.noise_dbm_per_hz.mean() + RATE_DB
            return float(10 * np.log10(np.sum(np.abs(gains) ** 2)) + sent_dbm - noise_dbm)

        misses_db = {"the level": on_air.level_db - true_db(states.probes, with_leakage=False)}
        # In a room the tone, a quarter of the sample rate from the IF, meets other gains.
        for angle_deg in (10, 40, 10) if "room.echo_db" not in bench.case.keys else ():
            weight = opened.steer(angle_deg)
            expected_db = 10 * np.log10(1 + 10 ** (true_db(weight[None], with_leakage=True) / 10))
            # Off the beam, the least difference between the two frequencies counts for much.
            slack = 1 if angle_deg == 10 else 4
            misses_db[f"the power at {angle_deg}°"] = (opened.power_db() - expected_db) / slack
        pattern = opened.pattern()
    if "room.echo_db" not in bench.case.keys:
        misses_db["the pattern's level"] = pattern.levels_db[0] - on_air.level_db
    wrong = [
        f"{what} by {db:.1f} dB" for what, db in misses_db.items() if abs(db) > LEVEL_WITHIN_DB
    ]
    if abs(pattern.direction_deg - 10) > max(1, pattern.uncertainties_deg[0]):
        wrong.append(f"the direction is {pattern.direction_deg:.1f}°")
    return ", ".join(wrong) or None, list(pattern.notices)


def calibration(bench: Running) -> Verdict:
    backend = load_bench(bench.settings, {"phase_bits": 3})
    table = measure(backend, "parity", Request())
    states = backend.capabilities.weights
    # A table holds each input's path too, and leaves a factor that all of them share.
    codes = np.random.default_rng(1).integers(states.levels, size=(40, states.inputs))
    truth = true_gains(bench.control, states, states.weights(codes))
    true = truth.gains[:, 0] - truth.leakage[0]
    stated = table.weights(states.inputs, states.levels)[np.arange(states.inputs), codes]
    stated = stated.sum(axis=1).conj()
    missed = np.linalg.norm(true - stated * np.vdot(stated, true) / np.vdot(stated, stated))
    missed_deg = np.degrees(missed / np.linalg.norm(true))
    allowed_deg = max(1, 3 * np.median(table.phase_sigma_deg))
    return f"{missed_deg:.1f}° off" if missed_deg > allowed_deg else None, list(table.notices)


def doctor(bench: Running, transmitters: int | None = None) -> Verdict:
    """It is right to pass a bench on which the others can work, and to fail one that stops them."""
    checks = hil.doctor(bench.settings, transmitters=transmitters)["checks"]
    failed = [check for check in checks if check["verdict"] == "failed"]
    if failed:
        raise hil.BenchError(" ".join(f"{c['check']}: {c['found']}; {c['remedy']}" for c in failed))
    lasting = (
        bench.case.cause and not bench.case.strikes and "habits.jump_share" not in bench.case.keys
    )
    return "it passed" if lasting else None, []


USERS = {user.__name__: user for user in (run, open_bench, calibration, doctor)}
