"""What lies between the inputs and RX1: shifters and attenuators, or a switch."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hil.shapes import Complex, Ints

from .elements import Elements
from .hardware import Hardware, Layout
from .lists import BREAK_S, Steps


@dataclass(frozen=True)
class _Running:
    steps: Steps
    #: (states, 2, L): each state's gains during a switch's break, and then after it.
    gains: Complex
    started: float


class Network:
    """Shifter i is on data line i, and the attenuators follow. A switch is on the parallel pins."""

    def __init__(self, layout: Layout, hardware: Hardware) -> None:
        self._layout = layout
        self._settle_s = hardware.settle_s
        self._elements = Elements(layout.inputs, hardware.elements, layout.shifter, hardware.seed)
        self._started = time.monotonic()
        self._chips = [layout.shifter] * layout.inputs
        if layout.attenuator:
            self._chips += [layout.attenuator] * layout.inputs
        self._registers = [[0] * chip.length for chip in self._chips]
        self.codes = [0] * layout.inputs
        self.attenuations = [0] * layout.inputs
        self._rf_port = layout.switch.port(0) if layout.switch else None
        #: The loss that each input has suffered since the start.
        self.losses_db = np.zeros(layout.inputs)
        #: Inputs whose shifter takes no more codes.
        self.frozen: set[int] = set()
        self._before = self.gains()
        self._settled_at = 0.0
        self.latches = 0
        #: Changes from one port straight to another.
        self.hot_switches = 0
        self._paced = hardware.paced
        self._board_speed = 1 + hardware.board_clock_ppm * 1e-6
        self._running: _Running | None = None

    @property
    def port(self) -> int | None:
        """The input that the switch passes."""
        switch = self._layout.switch
        return switch.input_on(self._rf_port) if switch else 0

    def clock_and_latch(self, lines: Sequence[Sequence[int]]) -> None:
        """Shift these bits in, in order of time, and raise the latch."""
        self._unsettle()
        inputs = self._layout.inputs
        for line, (chip, bits) in enumerate(zip(self._chips, lines, strict=False)):
            self._registers[line] = [*self._registers[line], *bits][-chip.length :]
            code = chip.latched(self._registers[line], line % inputs)
            if code is None or line in self.frozen:
                continue
            if line < inputs:
                self.codes[line] = code
            else:
                self.attenuations[line - inputs] = code

    def set_pins(self, steps: Sequence[int]) -> None:
        """Put these levels on the parallel pins, one after the other."""
        self._unsettle()
        if switch := self._layout.switch:
            for port in map(switch.port, steps):
                self.hot_switches += None not in (port, self._rf_port) and port != self._rf_port
                self._rf_port = port

    def start_list(self, steps: Steps) -> None:
        """Outside a capture, the chips are shown in the state of the list's last entry."""
        gains = [self._enter(steps, state) for state in range(len(steps.words or steps.pins))]
        self._enter(steps, steps.entries[-1])
        self._running = _Running(steps, np.array(gains), time.monotonic())

    def end_list(self) -> None:
        self._running = None

    @property
    def is_stepping(self) -> bool:
        return self._running is not None

    def stepped(
        self, times: Ints, rate_hz: float, random: np.random.Generator
    ) -> tuple[Complex, Ints]:
        """Some gains (K, L), and which of them holds at each of these samples from now."""
        assert self._running
        steps = self._running.steps
        count = len(steps.entries)
        dwell = steps.dwell_s / self._board_speed * rate_hz
        elapsed = (time.monotonic() - self._running.started - self._settle_s) * rate_hz
        if not self._paced and not steps.rounds:  # So that a busy computer changes nothing.
            elapsed = random.uniform(0, count * dwell)
        first = int(elapsed // dwell)
        dwells = np.arange(first, int((elapsed + times[-1]) // dwell) + 1)
        edges = dwells[:, None] * dwell + [0, BREAK_S * rate_hz] - elapsed
        lengths = np.diff(np.searchsorted(times, edges.ravel()), append=len(times))
        reached = np.clip(dwells, 0, steps.rounds * count - 1) if steps.rounds else dwells
        rows = 2 * np.array(steps.entries)[reached % count, None] + [0, 1]
        rows[reached != dwells] |= 1
        return self._running.gains.reshape(-1, self._layout.inputs), rows.ravel().repeat(lengths)

    def _enter(self, steps: Steps, state: int) -> list[Complex]:
        if steps.words:
            self.clock_and_latch(steps.words[state])
            return [self.gains()] * 2
        gains = []
        for levels in (steps.pins[state][0], steps.pins[state][-1]):
            self.set_pins([levels])
            gains.append(self.gains())
        return gains

    def forget(self) -> None:
        """The board's pins float as it restarts, and the chips fall to their lowest codes."""
        self.end_list()
        self.codes = [code if index in self.frozen else 0 for index, code in enumerate(self.codes)]
        self.attenuations = [0] * len(self.codes)
        if switch := self._layout.switch:
            self._rf_port = switch.port(0)

    def tune(self, ratio: float) -> None:
        """Move the carrier to this multiple of the one at which the shifters' steps are nominal."""
        self._elements.tune(ratio)

    def gains(self) -> Complex:
        """(L,): each input's gain to RX1, once settled."""
        return self.gains_under(self.port if self._layout.switch else self.codes)

    def gains_under(self, state: Sequence[int] | int | None) -> Complex:
        """(L,): the same for these codes or this port, with the attenuators as they are."""
        time_s = time.monotonic() - self._started
        if state is None or isinstance(state, int):
            gains = self._elements.switch_gains(state, time_s)
        else:
            codes = np.array(state)
            for index in self.frozen:
                codes[index] = self.codes[index]
            gains = self._elements.shifter_gains(codes, time_s)
        losses_db = self.losses_db
        if attenuator := self._layout.attenuator:
            losses_db = losses_db + attenuator.step * np.array(self.attenuations)
        return gains * 10 ** (-losses_db / 20) if losses_db.any() else gains

    def unsettled(self) -> tuple[Complex, float]:
        """The earlier gains, and for how many more seconds they hold."""
        return self._before, max(self._settled_at - time.monotonic(), 0)

    def status(self) -> dict[str, Any]:
        names = ("codes", "attenuations", "port", "latches", "hot_switches")
        return {name: getattr(self, name) for name in names}

    def _unsettle(self) -> None:
        self._before = self.gains()
        self._settled_at = time.monotonic() + self._settle_s
        self.latches += 1
