"""pytest fixtures that give a lab's tests the simulator, or a real bench by option."""

from collections.abc import Callable, Mapping
from itertools import count
from pathlib import Path
from typing import Any

import pytest

import hil


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("hil-sdr")
    group.addoption(
        "--hil-bench",
        default="sim",
        metavar="BENCH",
        help="The bench for hil's fixtures: a shipped name, a YAML file or tcp://HOST:PORT.",
    )


@pytest.fixture(scope="session")
def hil_bench(pytestconfig: pytest.Config) -> str:
    """The bench that --hil-bench names; the simulator by default."""
    bench: str = pytestconfig.getoption("hil_bench")
    file = pytestconfig.invocation_params.dir / bench  # Tests may change folder.
    return str(file) if file.is_file() else bench


@pytest.fixture
def hil_run(hil_bench: str, tmp_path: Path) -> Callable[..., dict[str, Any]]:
    """`hil.run` on that bench, into a scratch file. A missed expectation fails the test."""
    numbers = count()

    def run(experiment: str | Path, settings: Mapping[str, Any] | None = None) -> dict[str, Any]:
        from hil.runs.expectations import describe

        out = tmp_path / f"run-{next(numbers)}.sqlite"
        summary = hil.run(experiment, hil_bench, settings=settings or {}, out=out)
        if missed := [describe(v) for v in summary["expectations"] if not v["met"]]:
            pytest.fail("\n".join([*missed, f"The run is in {out}"]), pytrace=False)
        return summary

    return run
