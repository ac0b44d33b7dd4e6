"""The shipped sketch, compiled and run under simavr, with the real host driver before it."""

import os
import subprocess
import termios
from contextlib import ExitStack, closing
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest

from hil.drivers.selectors.boards.base import Order
from hil.drivers.selectors.boards.lists import Program
from hil.drivers.selectors.boards.native import LOAD_S, NativeBoard, frame, parse
from hil.drivers.selectors.boards.settings import BoardSettings
from hil.interface.backend import Fault
from hil.sim_backend.virtual.board import SerialBoard
from hil.sim_backend.virtual.hardware import Hardware, Layout
from hil.sim_backend.virtual.instruments import Instruments

SKETCH = files("hil.drivers.selectors.firmware") / "hil_board.ino"
RELEASED = Path(__file__).with_name("released.ino")
ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
CORE = ("wiring.c", "wiring_digital.c", "hooks.c", "main.cpp", "Print.cpp", "abi.cpp")
SERIAL = ("HardwareSerial.cpp", "HardwareSerial0.cpp")
PACKAGES = "gcc-avr avr-libc binutils-avr arduino-core-avr simavr libsimavr-dev libelf-dev gcc"
DATA, CLOCK, LATCH, PARALLEL = range(2, 10), 10, 11, range(14, 20)
# V1, V2, V3 for RF1 to RF8, from the PE42582's data sheet.
PE42582 = ["000", "001", "010", "011", "100", "101", "110", "111"]
PATIENT = {"timeout_s": 5}


@pytest.fixture(scope="module")
def programs(need_tool, tmp_path_factory):
    for tool in ("avr-gcc", "simavr", "gcc"):
        need_tool(tool, PACKAGES)
    folder, core = tmp_path_factory.mktemp("firmware"), ARDUINO / "cores" / "arduino"
    flags = "-mmcu=atmega328p -Os -DF_CPU=16000000L -DDECIMAL_DIG=__DECIMAL_DIG__"
    avr = ["avr-gcc", *flags.split(), f"-I{core}", f"-I{ARDUINO}/variants/standard"]
    strict = "-std=gnu++11 -Wall -Wextra -Werror -include Arduino.h -x c++ -c -o"
    objects = [f"{Path(name).stem}.o" for name in CORE + SERIAL]
    harness = Path(__file__).with_name("harness.c")
    pause = f"-DLOAD_US={round(LOAD_S * 1e6)}"
    commands = [
        [
            *avr,
            "-w",
            "-std=gnu++11",
            "-c",
            "-ffunction-sections",
            *(core / name for name in CORE + SERIAL),
        ],
        ["gcc", "-I/usr/include/simavr", pause, harness, "-lsimavr", "-lelf", "-o", "harness"],
    ]
    for name, source in (("sketch", SKETCH), ("released", RELEASED)):
        commands.append([*avr, *strict.split(), f"{name}.o", source])
        commands.append([*avr, "-Wl,--gc-sections", f"{name}.o", *objects, "-o", name])
    for command in commands:
        subprocess.run(command, cwd=folder, check=True)
    return folder


class Chip:
    """The running microcontroller, and what chips on its pins would make of their edges."""

    def __init__(self, process):
        self.process, self.levels, self.edges = process, 0, 0
        self.clocked, self.latched, self.parallel = [], [], []
        self.latch_times = []
        self.on_latch = lambda words: None
        #: Gives the rate of the other end. Without it, that always matches.
        self.host_baud = None
        self.banner = self.until_quiet()

    def __call__(self, data):
        self.process.stdin.write(data if self.understands(self.baud) else bytes(len(data)))
        self.process.stdin.flush()
        return self.until_quiet()

    def until_quiet(self):
        sent = bytearray()
        while (event := self.process.stdout.readline().split())[0] != b"Q":
            if event[0] == b"U":
                sent.append(int(event[1]) if self.understands(int(event[2])) else 0x80)
            else:
                self.change(int(event[1]), int(event[2]))
        self.baud = int(event[1])
        return bytes(sent)

    def understands(self, baud):
        return self.host_baud is None or abs(self.host_baud() / baud - 1) < 0.04

    def change(self, levels, cycle):
        def bits(pins, of=levels):
            return "".join(str(of >> pin & 1) for pin in pins)

        rising, before, self.levels = levels & ~self.levels, self.levels, levels
        self.edges += 1
        if rising >> CLOCK & 1:
            assert not levels >> LATCH & 1
            self.clocked.append(bits(DATA))
        if rising >> LATCH & 1:
            self.latched.append(["".join(line) for line in zip(*self.clocked, strict=True)])
            self.clocked = []
            self.latch_times.append(cycle / 16e6)
            self.on_latch(self.latched[-1])
        if bits(PARALLEL) != bits(PARALLEL, before):
            self.parallel.append((bits(PARALLEL), cycle / 16e6))


@pytest.fixture
def boot(programs):
    def boot(sketch="sketch"):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        command = [programs / "harness", programs / sketch]
        return Chip(stack.enter_context(subprocess.Popen(command, **pipes)))

    with ExitStack() as stack:
        yield boot


@pytest.fixture
def chip(boot):
    return boot()


class Uart:
    """A chip behind a terminal whose rate counts. Its bridge makes at most `fastest`."""

    def __init__(self, chip, fastest=10**6):
        self.master, self.fastest = None, fastest
        self.swap(chip)

    def swap(self, chip):
        self.chip, chip.host_baud = chip, self.host_baud

    def host_baud(self):
        fast = termios.tcgetattr(self.master)[4] == termios.B1000000
        return self.fastest if fast else 115200

    def __call__(self, data):
        return self.chip(data)


@pytest.fixture
def connect(terminal):
    """A started host on each call, all on one port that does not restart its board."""

    def connect(uart, **keys):
        if uart.master is None:
            uart.port, uart.master = stack.enter_context(terminal(uart))
        board = NativeBoard(BoardSettings(port=uart.port, boot_s=0, timeout_s=0.4, **keys))
        stack.callback(board.line.close)
        board.start()
        return board

    with ExitStack() as stack:
        yield connect


def takes_a_state(board, uart):
    board.send(Order(words=["1011"] * 8))
    return board.holds() and uart.chip.latched.pop() == ["1011"] * 8


@pytest.mark.parametrize(
    ("sketch", "fastest", "keys", "baud"),
    [
        ("sketch", 10**6, {}, 10**6),
        ("sketch", 10**6, {"fast_baud": False}, 115200),
        ("sketch", 921600, {}, 115200),
        ("released", 10**6, {}, 115200),
    ],
)
def test_the_fast_rate_is_used_only_where_all_can_make_it(
    boot, connect, sketch, fastest, keys, baud
):
    uart = Uart(boot(sketch), fastest)
    board = connect(uart, **keys)
    assert takes_a_state(board, uart)
    assert (board.line.baud, board.identity) == (baud, "hil-sdr 1 arduino")
    assert uart.chip.baud == pytest.approx(baud, rel=0.03)


@pytest.mark.parametrize("banner", [b"\0\x80\0", b""], ids=["garbled banner", "none"])
def test_a_board_that_restarts_at_the_fast_rate_is_found_again(boot, connect, banner):
    uart = Uart(boot())
    board = connect(uart)
    assert takes_a_state(board, uart)
    uart.swap(boot())
    os.write(uart.master, banner)
    assert not board.holds()
    assert takes_a_state(board, uart)
    assert (uart.chip.baud, Fault.BOARD_RESET in board.faults) == (10**6, True)


def test_a_host_that_knows_one_rate_finds_a_board_that_a_killed_one_left_fast(chip, connect):
    uart = Uart(chip)
    connect(uart).line.close()
    assert chip.baud == 10**6
    assert takes_a_state(connect(uart, fast_baud=False), uart)


def test_the_longest_line_survives_the_fast_rate(chip):
    chip(frame(1, "FAST"))
    reply = chip(frame(2, "SHIFT 16" + " A5C3" * 8))
    assert (chip.baud, parse(reply.strip())) == (10**6, (2, "OK"))
    assert chip.latched == [["1010010111000011"] * 8]


def test_init_writes_the_sketch_where_the_arduino_tools_want_it(cli):
    cli("init", "lab")
    assert Path("lab/firmware/hil_board/hil_board.ino").read_bytes() == SKETCH.read_bytes()


def test_all_256_pe44820_words_reach_the_pins_under_one_latch(chip, selector_on):
    addresses = [0, 3, 10, 15]
    selector = selector_on(chip, chip.banner, shifters=PATIENT | {"addresses": addresses})
    codes = np.arange(256).reshape(4, 64).T
    for row in codes:
        selector.apply(selector.states.weights(row))
    assert len(chip.latched) == 64
    for row, words in zip(codes, chip.latched, strict=True):
        for code, address, word in zip(row, addresses, words, strict=False):
            data, option, strapped = int(word[7::-1], 2), word[8], int(word[:8:-1], 2)
            assert (len(word), data, option, strapped) == (13, code, word[6], address)


def test_all_8_switch_ports_reach_the_pins_with_a_break_before_each(chip, selector_on):
    selector = selector_on(chip, chip.banner, inputs=8, switch=PATIENT | {"wiring": "ports"})
    order = [3, 0, 7, 1, 6, 2, 5, 4]
    for port in order:
        selector.apply(np.int64(port))
    levels, times = zip(*chip.parallel, strict=True)
    assert levels[0::2] == ("000100",) * 8
    assert [PE42582.index(row.removesuffix("000")) for row in levels[1::2]] == order
    assert min(np.diff(times)) >= 40e-6


def test_parallel_shifters_and_attenuators_share_the_latch(chip, selector_on):
    selector = selector_on(chip, chip.banner, shifters=PATIENT | {"chip": "hmc936"}, attenuators={})
    selector.apply(selector.states.weights(np.array([[1, 32, 63, 0], [0, 1, 2, 63]])))
    assert [[int(word, 2) for word in words] for words in chip.latched] == [
        [1, 32, 63, 0, 0, 1, 2, 63]
    ]


def test_it_boots_with_a_banner_and_junk_moves_no_pin(chip):
    assert parse(chip.banner.strip()) == (0, "BOOT hil-sdr 1 arduino")
    good = frame(7, "SHIFT 13 162C")
    junk = [b"AT+GCAP\r", b"@" + b"9" * 300 + b"\n", good[:-4] + b"\n", good.replace(b"62", b"63")]
    junk += [good.replace(b" 13", b"\0 13"), np.random.default_rng(0).bytes(1000), b"@01 SHI"]
    assert ([chip(data) for data in junk], chip.edges) == ([b""] * len(junk), 0)
    assert parse(chip(good).strip()) == (7, "OK")


def test_it_and_the_virtual_board_give_the_same_answers(chip, tmp_path):
    virtual = SerialBoard(Instruments(Layout(4), Hardware()), tmp_path / "port")
    answers = {
        "ERR unset": ["HELD"],
        "ERR command": ["NOP", "shift 1 1", "PINS", "ID 1"],
        "ERR syntax": ["SHIFT 8 1G", "SHIFT A 1", "SHIFT 8 00001", "PINS 1  2", "PINS "],
        "ERR range": ["SHIFT 17 1", "SHIFT 4 10", "SHIFT 8", "SHIFT 1" + " 1" * 9, "PINS 40"],
        "OK": ["SHIFT 16" + " FFFF" * 8, "PINS 3F 0 1 2", "HELD", "FAST"],
    }
    for expected, bodies in answers.items():
        for body in bodies:
            assert (chip.edges > 0) <= (expected == "OK")
            line = frame(255, body)
            assert chip(line) == virtual.answer(line.strip()), body
            assert parse(virtual.answer(line.strip()).strip()) == (255, expected), body


def within_5_us(times, period_s):
    return np.ptp(times - period_s * np.arange(len(times))) < 5e-6


@pytest.mark.parametrize(("lines", "bits", "dwell_us"), [(4, 13, 500), (8, 16, 125), (1, 6, 333)])
def test_a_list_latches_its_words_on_time(chip, connect, lines, bits, dwell_us):
    board = connect(Uart(chip))
    random = np.random.default_rng(0)
    words = [[f"{w:0{bits}b}" for w in row] for row in random.integers(2**bits, size=(30, lines))]
    entries = random.integers(30, size=40).tolist()
    assert board.list_room() == 1280
    assert board.run(Program([Order(words=row) for row in words], entries, dwell_us, rounds=2))
    assert board.holds()
    assert [row[:lines] for row in chip.latched] == [words[entry] for entry in entries * 2]
    assert within_5_us(chip.latch_times, dwell_us * 1e-6)


def test_a_switch_loops_with_a_break_before_each_port_until_the_next_command(chip, selector_on):
    selector = selector_on(chip, chip.banner, inputs=8, switch=PATIENT | {"wiring": "ports"})
    order = [3, 0, 7, 7, 1, 6, 2, 5, 4]
    assert selector.start_list(list(np.arange(8)), order, 80)
    assert selector.holds()
    levels, times = zip(*chip.parallel[:900], strict=True)
    assert set(levels[0::2]) == {"000100"}
    assert [PE42582.index(row.removesuffix("000")) for row in levels[1::2]] == order * 50
    assert within_5_us(times, 40e-6)
    selector.apply(np.int64(2))
    edges = chip.edges
    assert selector.holds()
    assert (chip.edges, chip.parallel[-1][0]) == (edges, "010000")


def test_a_released_sketch_offers_no_lists_and_goes_on_with_single_states(boot, connect):
    uart = Uart(boot("released"))
    board = connect(uart)
    assert board.list_room() == 0
    assert takes_a_state(board, uart)


def test_it_and_the_virtual_board_refuse_the_same_lists(chip, tmp_path):
    virtual = SerialBoard(Instruments(Layout(4), Hardware()), tmp_path / "port")
    loads, start = Program([Order(steps=["1"])], [0, 1], 100).commands()
    answers = {
        "OK 1280": ["ROOM"],
        "OK": ["LOAD 4FF AB", *loads],
        "ERR syntax": ["LOAD 0", "LOAD 0 A", "LOAD 0 AG", "LOAD G 00", "LOAD 0 00 00", "RUN X"],
        "ERR list": ["RUN 0 1 1 2 64 0 0"],
        "ERR range": [
            *("LOAD 4FF ABCD", "LOAD FFFF 00", "RUN 0 1 1 2 64 0", "RUN 0 2 1 2 4F 0 0"),
            *("RUN 4 D 1 1 7C 0 0", "RUN 9 D 1 1 FF 0 0", "RUN 4 D C8 1 FF 0 0", start),
        ],
    }
    for expected, bodies in answers.items():
        for body in bodies:
            line = frame(9, body)
            assert chip(line) == virtual.answer(line.strip()), body
            assert parse(virtual.answer(line.strip()).strip()) == (9, expected), body
    assert chip.edges == 0


@pytest.mark.long
def test_a_static_array_run_completes_with_the_firmware_in_the_loop(chip, terminal, bench, run):
    # The words decoded from the firmware's pins are all that reaches the virtual shifters.
    wires = NativeBoard(BoardSettings(port=bench.settings["shifters"]["port"], **PATIENT))
    chip.on_latch = lambda words: wires.send(Order(words=words[:4]))
    with closing(wires), terminal(chip, chip.banner) as (port, _):
        wires.start()
        keys = {"bench__shifters__port": port, "bench__shifters__timeout_s": 5}
        keys["bench__shifters__boot_s"] = 0
        summary = run("static-array", bench.file, frames=2, controllers="sinr", **keys)
    assert (summary["status"], summary["measurements"]["board"]) == (
        "complete",
        "hil-sdr 1 arduino",
    )
    assert summary["measurements"]["weight_error_db"] < -30
    assert summary["controllers"]["sinr"]["bit_error_rate"] < 0.01
