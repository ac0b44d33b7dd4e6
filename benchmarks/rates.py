"""The two ways in which the driver's checks can be wrong, on the virtual bench: `make rates`.

They can stop a sound bench, or pass a fault. Each trial has a room of its own, and the four ways
of using a bench take turns.
"""

import argparse
import tempfile
from contextlib import chdir
from dataclasses import replace
from itertools import cycle

import parity
from harness import Scorecard

import hil

SPREADS_NS = (5, 15, 30, 50)
# With these, the bench's truth holds from the first read to the last.
STILL = {"room.people_db": None, "analog.warm_up_db": 0, "analog.warm_up_deg": 0}
ECHOES = {"room.echo_db": 10}


def sound_benches(count: int, seed: int) -> int:
    """How many were stopped."""
    stopped = 0
    for number, name in zip(range(count), cycle(parity.USERS), strict=False):
        spread_ns = SPREADS_NS[number // len(parity.USERS) % len(SPREADS_NS)]
        keys = ECHOES | {"seed": seed + number, "room.delay_spread_ns": spread_ns}
        outcome = parity.use(parity.Case(keys, bench="virtual-room"), parity.USERS[name])
        if outcome.stopped:
            stopped += 1
            print(f"  {name} in room {seed + number} stopped: {outcome.said}")
    return stopped


def faults(seed: int) -> tuple[int, int, int]:
    """How many were tried, gave a wrong result unnamed, and stopped without their true cause."""
    of_a_room = ("room.", "delays.", "analog.")
    cases = {
        name: case
        for name, case in parity.CASES.items()
        if (case.keys or case.strikes) and not any(key.startswith(of_a_room) for key in case.keys)
    }
    # A room's radio leaks, so a cable that is off may also be named by what still arrives.
    either = "|".join(cases[name].cause for name in ("cable off", "cable off, with leakage"))
    cases["cable off"] = replace(cases["cable off"], cause=either)
    passed = misnamed = 0
    for number, (name, user) in enumerate(zip(cases, cycle(parity.USERS), strict=False)):
        keys = STILL | ECHOES | {"seed": seed + number} | cases[name].keys
        case = replace(cases[name], keys=keys, bench="virtual-room")
        outcome = parity.use(case, parity.USERS[user])
        if not outcome.passes(case):
            print(f"  {user} with {name} in room {seed + number}: {outcome}")
            misnamed += outcome.stopped
            passed += not outcome.stopped
    return len(cases), passed, misnamed


def refused_share(rooms: int, seed: int) -> tuple[float, int]:
    """Of a run's captures in rooms without Wi-Fi, and how many it needed."""
    retries = needed = 0
    for number in range(rooms):
        keys = {"frames": 12, "controllers": "sinr", "bench.virtual.seed": seed + number}
        keys["bench.virtual.room.wifi_duty"] = 0
        keys["bench.virtual.room.delay_spread_ns"] = SPREADS_NS[number % len(SPREADS_NS)]
        figures = hil.run("static-array", "virtual-room", settings=keys)["controllers"]["sinr"]
        retries += figures["retries"]
        needed += 2 * figures["frames"] * (figures["switches_max"] + 1)
    return retries / (needed + retries), needed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", type=int, default=32)
    parser.add_argument("--seed", type=int, default=1000)
    asked = parser.parse_args()
    card = Scorecard()
    card.heading("The driver's checks, in virtual rooms")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        stopped = sound_benches(asked.rooms, asked.seed)
        card.at_most(f"sound benches stopped, of {asked.rooms}", stopped, asked.rooms // 20)
        tried, passed, misnamed = faults(asked.seed + asked.rooms)
        card.at_most(f"faults that passed, of {tried}", passed, 0)
        card.at_most(f"stops without the true cause, of {tried}", misnamed, 0)
        share, needed = refused_share(len(SPREADS_NS), asked.seed)
        card.at_most(f"share refused in a quiet room, of {needed}", share, 0.01)
    card.finish()


if __name__ == "__main__":
    main()
