"""Seeded faults and kills against the real drivers, on the virtual bench: `make soak`.

Every stored read is compared with what the bench's true paths, the frame's symbols and the stored
weight say it should be. The virtual radio itself reports whether its transmitters are off.
"""

import argparse
import faulthandler
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import chdir, closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from harness import Scorecard
from read_truth import WITHOUT_SERIAL_BOARD, wrong_reads

import hil
from hil.drivers.emulator import Emulator
from hil.engine.load import load_bench
from hil.sim_backend.virtual.faults import AT_COMMAND, AT_LINE, KINDS

HIL = str(Path(sys.executable).with_name("hil"))
BENCH = {
    "radio.timeout_s": 0.3,
    "radio.discard_captures": 1,
    "shifters.timeout_s": 0.1,
    "reconnect_s": 10,
}
# Mean commands between faults. At the last, most runs have to give up.
SPACINGS = (400, 400, 400, 100)
HANG_S = 300
# Half of the faults strike in rooms. Nobody walks there, so that the truth holds for a whole run.
ROOMS = 4
ROOM = {
    "virtual.room.people_db": None,
    "virtual.analog.warm_up_db": 0,
    "virtual.analog.warm_up_deg": 0,
}
SPREADS_NS = (5, 15, 30, 50)
MUTED_WITHIN_S = 30
# With the Phaser's source off, every read can be judged against the user's symbols alone.
OTHER_FRONT_ENDS = {
    "virtual-cable": {},
    "virtual-phaser": {
        "virtual.source.enabled": False,
        "phaser.find_source": False,
        "radio.sample_rate_hz": 4e6,
    },
}
# Each of those gets this share of the faults and of the kills again.
OTHERS_SHARE = 0.2


class Soak:
    def __init__(self, settings: dict[str, Any], folder: Path, seed: int) -> None:
        self.folder, self.seed, self.tally = folder, seed, Counter[str]()
        one_user = settings["backend"] == "phaser"
        self.experiment = "blind-array" if one_user else "static-array"
        self.controller = "blind" if one_user else "sinr"
        self.kinds = list(KINDS)
        # Without a serial board, each state is several more commands to an iiod.
        self.commands_per_read = 1 if settings.get("shifters", {}).get("port") else 5
        if one_user:
            self.kinds = [*AT_COMMAND, "short-capture", "clipped-capture", "board-reset"]
        elif settings.get("computed_array"):
            self.kinds = [kind for kind in KINDS if kind not in AT_LINE]
        self.bench = folder / "bench.yaml"
        self.bench.write_text(yaml.safe_dump(settings))
        #: Kills fall within this time. It follows how long a run takes here.
        self.window_s = 1.0
        self.control = Emulator(settings["emulator"])

    def close(self) -> None:
        self.control.close()

    def silent(self) -> bool:
        return bool(self.control.ask("status")["silent"])

    def falls_silent(self) -> bool:
        """With no help from us: the killed run's watchdog has to do it."""
        deadline = time.monotonic() + MUTED_WITHIN_S
        while not self.silent() and time.monotonic() < deadline:
            time.sleep(0.05)
        return self.silent()

    def injected(self) -> dict[str, int]:
        return dict(self.control.ask("status")["faults"])

    def judge(self, path: Path, keys: dict[str, Any]) -> None:
        reads, wrong = wrong_reads(path, keys, self.control)
        self.tally.update({"reads": reads, "wrong reads": wrong})

    def faulty_run(self, number: int, frames: int, every: int) -> None:
        path, seed = self.folder / f"faulty-{number}.sqlite", self.seed + number
        keys = {"frames": frames, "controllers": self.controller, "seed": seed}
        every *= self.commands_per_read
        self.control.ask("faults", plan={"every": every, "seed": seed, "kinds": self.kinds})
        faulthandler.dump_traceback_later(HANG_S, exit=True, file=sys.__stderr__)
        try:
            hil.run(self.experiment, self.bench, settings=keys, out=path)
        except hil.BenchError as error:
            self.tally["stopped"] += 1
            print(f"  run {number} stopped: {error}", file=sys.stderr)
        faulthandler.cancel_dump_traceback_later()
        self.control.ask("faults", plan={})
        self.tally.update({"runs": 1, "left on": not self.silent()})
        if path.exists():  # A run that never got going leaves no file.
            summary = hil.show(path)
            self.tally["torn files"] += summary["status"] not in ("complete", "failed")
            self.tally["frames retaken"] += summary["retaken_frames"]
            for figures in summary["controllers"].values():
                self.tally.update({f"flagged {flag}": n for flag, n in figures["flags"].items()})
                self.tally["frames lost"] += figures["lost_frames"]
            self.judge(path, keys)

    def killed_run(self, number: int, frames: int) -> bool:
        """False if the run ended before the kill came."""
        path = self.folder / f"killed-{number}.sqlite"
        keys = {"frames": frames, "controllers": self.controller, "seed": self.seed + number}
        command = [HIL, "run", self.experiment, "--bench", self.bench, "--out", path]
        command += [f"--set={key}={value}" for key, value in keys.items()]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            while not path.exists() and process.poll() is None:
                time.sleep(0.002)
            with suppress(subprocess.TimeoutExpired):
                process.wait(np.random.default_rng(keys["seed"]).uniform(0, self.window_s))
            process.kill()
        if process.returncode == 0:
            self.window_s *= 0.7
            return False
        self.tally.update({"kills": process.returncode == -signal.SIGKILL})
        self.tally["kills that left a transmitter on"] += not self.falls_silent()
        with suppress(hil.HilError):
            so_far = hil.show(path)["controllers"].get(self.controller, {}).get("frames", 0)
            self.tally["kills after the first frame"] += so_far > 0
            self.window_s *= 1.2 if so_far < frames / 2 else 1
            summary = hil.run(self.experiment, self.bench, settings=keys, out=path, resume=True)
            whole = summary["controllers"][self.controller]["frames"] == frames
            self.tally["resumed"] += whole and summary["status"] == "complete"
            self.judge(path, keys)
        self.tally["left on"] += not self.silent()
        return True


@contextmanager
def soaking(name: str, keys: dict[str, Any], seed: int) -> Iterator[Soak]:
    keys = BENCH | keys
    if name in WITHOUT_SERIAL_BOARD:
        del keys["shifters.timeout_s"]
    with (
        tempfile.TemporaryDirectory() as folder,
        chdir(folder),  # A run that stops keeps its captures here.
        load_bench(name, keys).running() as settings,  # type: ignore[attr-defined]
        closing(Soak(settings, Path(folder), seed)) as soak,
    ):
        yield soak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    options = (("faults", 500), ("kills", 50), ("frames", 30), ("rooms", ROOMS), ("seed", 0))
    for name, default in options:
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--only", help="the name of one bench")
    asked = parser.parse_args()
    benches = [
        (
            "virtual-array",
            {},
            asked.faults / (2 if asked.rooms and not asked.only else 1),
            asked.kills,
        )
    ]
    for room in range(asked.rooms):
        spread_ns = SPREADS_NS[room % len(SPREADS_NS)]
        keys = ROOM | {"virtual.seed": asked.seed + room, "virtual.room.delay_spread_ns": spread_ns}
        benches.append(("virtual-room", keys, asked.faults / 2 / asked.rooms, 0))
    for name, keys in OTHER_FRONT_ENDS.items():
        share = 1 if asked.only else OTHERS_SHARE
        benches.append((name, keys, int(share * asked.faults), int(share * asked.kills)))
    benches = [each for each in benches if asked.only in (None, each[0]) and each[2]]
    injected, tally, numbers = Counter[str](), Counter[str](), count()
    for name, keys, faults, kills in benches:
        with soaking(name, keys, asked.seed) as soak:
            while sum(soak.injected().values()) < faults:
                number = next(numbers)
                soak.faulty_run(number, asked.frames, SPACINGS[number % len(SPACINGS)])
            for _ in range(kills):
                while not soak.killed_run(next(numbers), asked.frames):
                    pass
            injected.update(soak.injected())
            tally.update(soak.tally)

    print("Injected:", ", ".join(f"{n} {kind}" for kind, n in sorted(injected.items())))
    print("Seen:", ", ".join(f"{n} {what}" for what, n in sorted(tally.items())))
    card = Scorecard()
    card.heading("Soak of the real drivers on the virtual bench")
    card.at_least("faults injected", sum(injected.values()), asked.faults)
    card.at_least("reads checked", tally["reads"], 1)
    card.at_most("wrong reads, flagged or not", tally["wrong reads"], 0)
    card.at_most("runs that left a transmitter on", tally["left on"], 0)
    card.at_most("kills that left one on", tally["kills that left a transmitter on"], 0)
    card.at_most("run files without an ending", tally["torn files"], 0)
    card.at_least("runs killed", tally["kills"], asked.kills)
    card.at_least("killed runs that opened and resumed", tally["resumed"], asked.kills)
    card.finish()


if __name__ == "__main__":
    main()
