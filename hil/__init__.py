"""Hardware-in-the-loop experiments on receivers with several inputs and one sampling chain.

The names here are the public API: see docs/how-to/python.md. Each is imported on first use,
so that the command line starts without the compiler.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hil.api.functions import calibrate as calibrate
    from hil.api.functions import doctor as doctor
    from hil.api.functions import report as report
    from hil.api.functions import run as run
    from hil.api.functions import show as show
    from hil.api.functions import sweep as sweep
    from hil.bench.bench import OpenBench as OpenBench
    from hil.bench.opening import open_bench as open_bench
    from hil.bench.pattern import Pattern as Pattern
    from hil.bench.scan import Scan as Scan
    from hil.errors import BenchError as BenchError
    from hil.errors import BudgetError as BudgetError
    from hil.errors import HilError as HilError
    from hil.errors import InputError as InputError
    from hil.estimation.phase import phase_error_bound as phase_error_bound
    from hil.estimation.phase import phase_transport as phase_transport
    from hil.estimation.phase import transport_error_bound as transport_error_bound
    from hil.interface.backend import Backend as Backend
    from hil.interface.backend import Capabilities as Capabilities
    from hil.interface.backend import Reading as Reading
    from hil.interface.backend import Setup as Setup
    from hil.interface.backend import Stage as Stage
    from hil.interface.backend import Transmission as Transmission
    from hil.interface.bench import BenchSettings as BenchSettings
    from hil.interface.controller import Controller as Controller
    from hil.interface.controller import Decoded as Decoded
    from hil.interface.meter import Budget as Budget
    from hil.interface.meter import Observe as Observe
    from hil.interface.states import PhaseOnly as PhaseOnly
    from hil.interface.states import Weights as Weights
    from hil.models.array.blind.base import BlindController as BlindController
    from hil.models.array.controllers.base import ArrayController as ArrayController
    from hil.models.finite.plan import plan as plan
    from hil.models.ports.controllers import PortController as PortController
    from hil.runs.arrays import load as load
    from hil.signals.codes import Code as Code
    from hil.signals.hamming import decode_joint as decode_joint
    from hil.signals.hamming import decode_nearest as decode_nearest
    from hil.signals.modulations import Modulation as Modulation
    from hil.weights.rules import matched_weight as matched_weight
    from hil.weights.rules import nulling_weight as nulling_weight
    from hil.weights.rules import robust_weight as robust_weight
    from hil.weights.rules import sinr_weight as sinr_weight

_NAMES = {
    "bench.bench": "OpenBench",
    "bench.opening": "open_bench",
    "bench.pattern": "Pattern",
    "bench.scan": "Scan",
    "api.functions": "calibrate doctor report run show sweep",
    "errors": "BenchError BudgetError HilError InputError",
    "estimation.phase": "phase_error_bound phase_transport transport_error_bound",
    "interface.backend": "Backend Capabilities Reading Setup Stage Transmission",
    "interface.bench": "BenchSettings",
    "interface.controller": "Controller Decoded",
    "interface.meter": "Budget Observe",
    "interface.states": "PhaseOnly Weights",
    "models.array.blind.base": "BlindController",
    "models.array.controllers.base": "ArrayController",
    "models.finite.plan": "plan",
    "models.ports.controllers": "PortController",
    "runs.arrays": "load",
    "signals.codes": "Code",
    "signals.hamming": "decode_joint decode_nearest",
    "signals.modulations": "Modulation",
    "weights.rules": "matched_weight nulling_weight robust_weight sinr_weight",
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'hil' has no attribute {name!r}")
        return getattr(import_module(f"hil.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
