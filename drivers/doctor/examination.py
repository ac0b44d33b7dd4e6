"""The checks in order. One that fails skips only those that rest on it."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import Protocol, runtime_checkable

from hil.errors import BenchError, SettingError

from ..backend import RadioBackend
from ..frames import order
from ..frames.evidence import keep_evidence
from ..frames.waveform import Waveform
from ..radios.base import can_transmit, verified
from ..sampling import Sampler
from ..settings import RadioBenchSettings
from ..setup.background import Ear
from ..setup.noise import measure_noise_floor
from . import connections
from .elements import Elements
from .findings import Finding, Result
from .outside import OutsideTone
from .signal import SLOTS, Signal, noise_result

# What still stands once the radio has been cut off.
_WITHOUT_RADIO = {"libraries", "permissions", "board"}


@runtime_checkable
class OwnChecks(Protocol):
    """A backend whose hardware needs more checks. `outside` says that the source is not ours."""

    def checks_of_board(
        self, sampler: Callable[[], Sampler], outside: bool
    ) -> dict[str, Callable[[], Result]]:
        """They come before any other that listens. Each rests on the one before."""

    def checks_with_signal(
        self, strength: Callable[[], float], outside: bool
    ) -> dict[str, Callable[[], Result]]:
        """`strength` measures the signal's amplitude."""


class Examination:
    """`report` hears each finding as it is made."""

    def __init__(self, report: Callable[[Finding], None]) -> None:
        self.findings: list[Finding] = []
        #: Where the captures of the first check of the signal that failed were kept.
        self.evidence: Path | None = None
        self._report = report
        self._passed: set[str] = set()
        self._signal: Signal | None = None
        self._elements: Elements | None = None
        self._own: OwnChecks | None = None

    def examine_libraries(self, versions: Callable[[], dict[str, str]]) -> None:
        self._check("libraries", lambda: connections.libraries(versions()))

    def examine_bench(self, backend: RadioBackend, outside: bool = False) -> None:
        """With `outside`, nothing is sent, and the signal is a tone that is not ours."""
        bench = backend.settings
        self._own = backend if isinstance(backend, OwnChecks) else None
        if self._own and not bench.radio.transmitters:
            outside = True
        # Every bit of the chips is used, whatever an experiment would keep to.
        states = backend.nominal_states(every_bit=True)
        with ExitStack() as stack:

            def connect_radio() -> Result:
                self._radio = stack.enter_context(backend.connected())
                return connections.identity(self._radio)

            def connect_boards() -> Result:
                selector = stack.enter_context(backend.open_selector(states))
                self._sampler = Sampler(unopened, selector, backend.clock)
                return connections.board(selector)

            self.examine_libraries(backend.libraries)
            self._check("radio", connect_radio, "libraries")
            self._check("channels", lambda: connections.channels(self._radio), "radio")
            self._check("settings", lambda: connections.read_back(self._radio), "radio")
            # The boards are examined even if the radio is away.
            unopened = self._radio if "radio" in self._passed else backend.radio()
            self._check("permissions", partial(connections.permissions, bench))
            self._check("board", connect_boards, "permissions")
            self._check("latency", lambda: connections.latency(self._sampler, bench), "board")
            ready = ["settings", "board"]
            own = self._own.checks_of_board(lambda: self._sampler, outside) if self._own else {}
            for name, measure in own.items():
                self._check(name, measure, *ready)
                ready.append(name)
            if outside:
                self._check("noise floor", self._listen, *ready)
                self._examine_outside(bench)
            elif bench.radio.transmitters:
                self._examine_signal(bench, ready)
                self._examine_elements(bench)
            else:
                self._check("noise floor", self._listen, *ready)

    def _examine_outside(self, bench: RadioBenchSettings) -> None:
        tone = cache(lambda: OutsideTone(self._sampler))
        self._check("source", lambda: tone().source(), "noise floor")
        self._check_own(lambda: tone().strength(), "noise floor", outside=True)
        if bench.has_chips:
            self._check("settling", lambda: tone().settling(), "source")
        if bench.switch:
            self._check("ports", lambda: tone().ports(), "settling")
        if bench.shifters and bench.inputs > 1:  # One input's phase changes no power.
            self._check("shifters", lambda: tone().shifters(), "settling")

    def _check_own(self, strength: Callable[[], float], need: str, outside: bool) -> None:
        checks = self._own.checks_with_signal(strength, outside) if self._own else {}
        for name, measure in checks.items():
            self._check(name, measure, need)

    def _listen(self) -> Result:
        if can_transmit(self._radio):
            self._radio.silence()
        waveform = Waveform(SLOTS)
        ear = Ear(self._sampler, waveform.samples, waveform.in_band)
        return noise_result(self._radio, measure_noise_floor(ear, strongest=0, expected=None))

    def _examine_signal(self, bench: RadioBenchSettings, ready: list[str]) -> None:
        check = self._check

        def signal() -> Signal:
            assert can_transmit(self._radio)
            self._signal = self._signal or Signal(self._sampler, self._radio)
            return self._signal

        def step(name: str) -> Callable[[], None]:
            return signal().set_up.steps()[name]

        def path(transmitter: int) -> Result:
            return signal().path(transmitter, step(order.path_step(transmitter)))

        check(
            "noise floor",
            lambda: signal().noise_floor(step(order.NOISE_FLOOR)),
            *ready,
        )
        heard = "tx1 path"
        check(heard, partial(path, 0), "noise floor")
        if bench.radio.transmitters > 1:
            check("tx2 path", partial(path, 1), "noise floor", "channels")
            heard = "tx2 path" if "tx2 path" in self._passed else heard
        self._check_own(lambda: signal().strength(), heard, outside=False)
        check("pad", lambda: signal().pad(), heard)
        check("headroom", lambda: signal().headroom(), "pad")
        check("stale samples", lambda: signal().stale_samples(), "headroom")
        check("captures", lambda: signal().captures(), "stale samples")
        check("channel", lambda: signal().channel(), "captures")
        check("frequency offset", lambda: signal().frequency_offset(step(order.PHASE)), "captures")
        check("phase stability", lambda: signal().phase_stability(), "frequency offset")
        if not bench.has_chips:  # The rest compares states, and a cable has only one.
            return
        check("settling", lambda: signal().settling(step(order.SETTLING)), "phase stability")
        check("leakage", lambda: signal().leakage(step(order.LEAKAGE)), "settling")

    def _examine_elements(self, bench: RadioBenchSettings) -> None:
        def elements() -> Elements:
            assert self._signal
            self._elements = self._elements or Elements(self._signal.lock_step())
            return self._elements

        # An input that only the other transmitter feeds would look dead.
        sound = ["leakage", *map(order.path_step, range(bench.radio.transmitters))]
        if switch := bench.switch:
            self._check("ports", lambda: elements().ports(switch.wiring), *sound)
        if shifters := bench.shifters:
            self._check("shifters", lambda: elements().shifters(shifters.phase_sign), *sound)
            self._check("shifter bits", lambda: elements().bits(), "shifters")
        if bench.attenuators:
            self._check("attenuators", lambda: elements().attenuators(), "shifters")

    def _with_settings_held(self, measure: Callable[[], Result]) -> Result:
        if "settings" not in self._passed:
            return measure()
        try:
            with verified(self._radio):
                return measure()
        finally:
            if not self._radio.connected:  # No later check of the signal could mean anything.
                self._passed &= _WITHOUT_RADIO

    def _check(self, name: str, measure: Callable[[], Result], *needs: str) -> None:
        if unmet := [need for need in needs if need not in self._passed]:
            finding = Finding(name, "skipped", Result(f"needs {unmet[0]}"))
        else:
            try:
                result = self._with_settings_held(measure)
            except BenchError as error:
                result = Result.of(error)
            except SettingError as error:
                result = Result(str(error), remedy="change that key")
            finding = Finding(name, "failed" if result.remedy else "ok", result)
        if finding.verdict == "ok":
            self._passed.add(name)
        elif finding.verdict == "failed":
            self._keep_evidence(finding)
        self.findings.append(finding)
        self._report(finding)

    def _keep_evidence(self, finding: Finding) -> None:
        if self._signal and not self.evidence:
            set_up = self._signal.set_up
            capturer = self._elements.capturer if self._elements else set_up.capturer
            figures = set_up.figures | finding.result.figures
            self.evidence = keep_evidence(capturer, f"{finding.check}: {finding.result}", figures)
