"""The checks that need no signal."""

import os
import statistics

from ..radios.base import Receiver, can_transmit
from ..sampling import Sampler
from ..selectors.base import Selector
from ..selectors.boards.serial_line import find_port, permission_remedy
from ..selectors.boards.settings import LIST_PORTS
from ..settings import RadioBenchSettings, SerialBenchSettings
from ..setup.listening import probes_of
from .findings import Result

_ROUND_TRIPS = 9


def libraries(versions: dict[str, str]) -> Result:
    listed = ", ".join(f"{name} {number}" for name, number in versions.items())
    return Result(listed or "this radio needs none", versions)


def permissions(bench: RadioBenchSettings) -> Result:
    serial = bench.sections_by_board if isinstance(bench, SerialBenchSettings) else []
    boards = [sections[0][1] for sections in serial]
    ports = [find_port(b.port, b.serial_number) for b in boards if not b.tcp_address]
    if not ports:
        return Result("no serial port is needed", {"ports": ports})
    for port in ports if os.name == "posix" else ():
        if not os.access(port, os.F_OK):
            return Result(f"{port} does not exist", remedy=f"{LIST_PORTS} lists those that do")
        if not os.access(port, os.R_OK | os.W_OK):
            return Result(f"no permission for {port}", remedy=permission_remedy())
    return Result(f"{', '.join(ports)} can be read and written", {"ports": ports})


def identity(radio: Receiver) -> Result:
    return Result(
        "{model}, serial {serial}, firmware {firmware}".format(**radio.identity), radio.identity
    )


def channels(radio: Receiver) -> Result:
    found = radio.transmitters if can_transmit(radio) else 0
    stated = radio.settings.transmitters
    counted = ("no transmitter", "one transmitter", "two transmitters")[min(found, 2)]
    remedy = "enable the second as docs/how-to/bench.md describes, or set radio.transmitters to 1"
    return Result(
        f"{counted}, and the bench needs {stated}",
        {"transmitters": found},
        remedy if found < stated else None,
    )


def read_back(radio: Receiver) -> Result:
    held = radio.tune()
    asked = radio.settings
    return Result(
        f"LO {asked.lo_hz / 1e6:.6f} MHz, {asked.sample_rate_hz / 1e6:.6f} MS/s and manual gain, "
        "all read back",
        held,
    )


def board(selector: Selector) -> Result:
    described = selector.describe()
    found = "{board}, whose states are {states_are}"
    if "fast_baud" in described:
        found += ", at {fast_baud} baud"
    return Result(found.format(**described), described)


def latency(sampler: Sampler, bench: RadioBenchSettings) -> Result:
    probes = probes_of(sampler.selector.states)
    times_s = []
    for trip in range(_ROUND_TRIPS):
        started_s = sampler.clock.now_s()
        sampler.hold(probes[trip % len(probes)])
        times_s.append(sampler.changed_s - started_s - sampler.selector.settle_s)
    latency_s = statistics.median(times_s)
    spent = sampler.take_spent()
    resends = spent.resends
    remedy = None
    if spent.faults:
        remedy = "check the cable, the board's power and the baud rate, or raise its timeout_s"
    elif bench.slot_s and latency_s > bench.slot_s:
        remedy = f"slot_s is {bench.slot_s:g} s, so every read would be late: raise it"
    return Result(
        f"{latency_s * 1e3:.1f} ms to set a state, with {resends} resends in {_ROUND_TRIPS}",
        {"latency_s": latency_s, "resends": resends},
        remedy,
    )
