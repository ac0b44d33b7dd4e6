"""The fixtures and the backend contract, from a lab's own folder."""

import os
import subprocess
import sys

import pytest

LAB_TESTS = """
def test_source(hil_run):
    assert hil_run("static-array", {"frames": 1, "controllers": "sinr"})["source"] == "%s"

def test_too_much_is_expected(hil_run):
    hil_run("static-array", {"frames": 1, "controllers": "sinr", "expect.all.max_switches": 1})
"""


def pytest_in(folder, *arguments):
    # Only our plug-in, by its entry point's name. Loading the others would take seconds.
    command = [sys.executable, "-m", "pytest", "-q", "-rfE", "-p", "hil-sdr", *arguments]
    environment = os.environ | {"PYTHONPATH": str(folder), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    return done.stdout


@pytest.mark.parametrize("source", ["simulator", "virtual bench"])
def test_a_labs_tests_and_the_contract_run_on_either_backend(tmp_path, request, source):
    (tmp_path / "test_lab.py").write_text(LAB_TESTS % source)
    option = (
        [] if source == "simulator" else [f"--hil-bench={request.getfixturevalue('bench').file}"]
    )
    out = pytest_in(tmp_path, "test_lab.py", "--pyargs", "hil.testing.contract", *option)
    assert "1 failed, 7 passed" in out, out
    assert "MISSED: sinr has 8, and max_switches is 1" in out


@pytest.mark.parametrize(
    ("old", "new", "result"),
    [("", "", "6 passed"), ("state.conj()", "state", "1 failed"), ("/ 2**0.5", "", "failed")],
    ids=["sound", "no conjugate", "wrong noise"],
)
def test_the_contract_passes_the_example_backend_and_fails_a_broken_one(
    tmp_path, checkout, old, new, result
):
    source = (checkout / "examples/own_backend.py").read_text()
    assert old in source
    (tmp_path / "own_backend.py").write_text(source.replace(old, new))
    installed = tmp_path / "lab-1.dist-info"
    installed.mkdir()
    (installed / "METADATA").write_text("Name: lab\nVersion: 1\n")
    (installed / "entry_points.txt").write_text("[hil.backends]\ncables = own_backend:Cables\n")
    (tmp_path / "bench.yaml").write_text("backend: cables\n")
    out = pytest_in(tmp_path, "--pyargs", "hil.testing.contract", "--hil-bench=bench.yaml")
    assert result in out.splitlines()[-1], out
