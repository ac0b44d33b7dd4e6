"""The checks that need no signal."""

import os
import statistics
import time
from importlib.metadata import version

from ..boards.line import find_port
from ..boards.settings import LIST_PORTS
from ..levels import probes_of
from ..libraries import load_radio_libraries
from ..pluto import Pluto
from ..selector import Selector
from ..settings import PlutoSettings
from .findings import Result

_ROUND_TRIPS = 9


def libraries() -> Result:
    _, iio = load_radio_libraries()
    versions = {"libiio": "{}.{}".format(*iio.version)}
    versions |= {name: version(name) for name in ("pylibiio", "pyadi-iio", "pyserial")}
    return Result(", ".join(f"{name} {number}" for name, number in versions.items()), versions)


def permissions(bench: PlutoSettings) -> Result:
    boards = [sections[0][1] for sections in bench.sections_by_board]
    ports = [find_port(board.port, board.serial_number) for board in boards]
    for port in ports if os.name == "posix" else ():
        if not os.access(port, os.F_OK):
            return Result(f"{port} does not exist", remedy=f"{LIST_PORTS} lists those that do")
        if not os.access(port, os.R_OK | os.W_OK):
            remedy = "run `sudo usermod -aG dialout $USER` and log in again"
            return Result(f"no permission for {port}", remedy=remedy)
    return Result(f"{', '.join(ports)} can be read and written", {"ports": ports})


def identity(radio: Pluto) -> Result:
    return Result(
        "{model}, serial {serial}, firmware {firmware}".format(**radio.identity), radio.identity
    )


def channels(radio: Pluto) -> Result:
    found, stated = radio.transmitters, radio.settings.transmitters
    remedy = "enable the second as docs/bench.md describes, or set radio.transmitters to 1"
    return Result(
        f"{'one transmitter' if found == 1 else 'two transmitters'}, and the bench needs {stated}",
        {"transmitters": found},
        remedy if found < stated else None,
    )


def read_back(radio: Pluto) -> Result:
    held = radio.tune()
    return Result(
        f"LO {held['rx_lo'] / 1e6:.6f} MHz, {held['sample_rate'] / 1e6:.6f} MS/s, bandwidth "
        f"{held['rx_rf_bandwidth'] / 1e6:g} MHz, {held['gain_control_mode_chan0']} gain",
        held,
    )


def board(selector: Selector) -> Result:
    described = selector.describe()
    return Result("{board}, whose states are {states_are}".format(**described), described)


def latency(selector: Selector, bench: PlutoSettings) -> Result:
    probes, times = probes_of(selector.states), []
    for trip in range(_ROUND_TRIPS):
        started = time.monotonic()
        selector.apply(probes[trip % len(probes)])
        times.append(time.monotonic() - started - selector.settle_s)
    latency_s, (faults, resends) = statistics.median(times), selector.take_faults()
    remedy = None
    if faults:
        remedy = "check the cable, the board's power and the baud rate, or raise its timeout_s"
    elif bench.slot_s and latency_s > bench.slot_s:
        remedy = f"slot_s is {bench.slot_s:g} s, so every read would be late: raise it"
    return Result(
        f"{latency_s * 1e3:.1f} ms to set a state, with {resends} resends in {_ROUND_TRIPS}",
        {"latency_s": latency_s, "resends": resends},
        remedy,
    )
