import json
import os
import shutil
import signal
import subprocess
import sys
import zipfile
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path

import pytest
import yaml
from hypothesis import HealthCheck, settings

import hil
from hil.drivers.backend import RadioBackend
from hil.drivers.clock import Clock
from hil.drivers.emulator import Emulator
from hil.drivers.radios.pluto.libraries import load_radio_libraries
from hil.engine.load import load_bench

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")

HIL = str(Path(sys.executable).with_name("hil"))


def pytest_configure():
    """Under nohup or `&`, the commands that tests interrupt would inherit ignored signals."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)


def _missing(reason):
    """A developer's machine may lack a system tool. CI may not."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def need_tool():
    def need(program, package):
        return shutil.which(program) or _missing(f"no {program}: sudo apt-get install {package}")

    return need


@pytest.fixture(scope="session")
def libiio():
    """The real `adi` and `iio` modules."""
    try:
        return load_radio_libraries()
    except hil.BenchError as error:
        _missing(str(error))


@pytest.fixture(scope="session")
def device_dumps():
    """pytest-libiio's dumps of real radios, inside its wheel, which is never installed."""
    for wheel in Path(sys.prefix, "device-dumps").glob("pytest_libiio-*.whl"):
        return zipfile.Path(wheel, "pytest_libiio/resources/devices/")
    return _missing("no device dumps: `make test` downloads them")


@pytest.fixture(scope="session")
def measured_data():
    folder = os.environ.get("HIL_MEASURED_DATA")
    if not folder:
        pytest.skip("set HIL_MEASURED_DATA to the public measurements; see CONTRIBUTING.md")
    return Path(folder)


@pytest.fixture(scope="session")
def checkout():
    return Path(__file__).parents[1]


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def held_pdfs(monkeypatch):
    """Pages go without their PDFs, which double a report's time. Call this to have them."""
    from hil.reports import page

    held = page.HELD_IMAGES
    monkeypatch.setattr(page, "HELD_IMAGES", {"svg": held["svg"]})
    return lambda: monkeypatch.setattr(page, "HELD_IMAGES", held)


class HurriedClock(Clock):
    """It skips every wait. That suits any bench on which nothing happens as time passes."""

    skipped_s = 0.0

    def now_s(self):
        return super().now_s() + self.skipped_s

    def sleep(self, seconds):
        self.skipped_s += max(seconds, 0)


@pytest.fixture(scope="session", autouse=True)
def _hurried():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(RadioBackend, "clock", HurriedClock())
        yield


@pytest.fixture
def wall_time(monkeypatch):
    """For a bench with an offset, a wander, a drift or slow chips, which follow the real clock."""
    monkeypatch.setattr(RadioBackend, "clock", Clock())


@pytest.fixture
def run(tmp_path):
    """`hil.run` into a new file. `a__b=1` sets the key `a.b`."""
    numbers = count()

    def run(experiment, bench="sim", **keys):
        keys = {key.replace("__", "."): value for key, value in keys.items()}
        return hil.run(experiment, bench, settings=keys, out=tmp_path / f"{next(numbers)}.sqlite")

    return run


class Finished:
    def __init__(self, status, out, err):
        self.status, self.out, self.err = status, out, err
        assert "Traceback" not in err

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, monkeypatch):
    """The `hil` command, in this process, which saves a second or two a call."""
    from hil.cli.app import main

    def cli(*arguments):
        monkeypatch.setattr(sys, "argv", ["hil", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        return Finished(stop.value.code, *capsys.readouterr())

    return cli


@pytest.fixture
def spawn():
    """Start the installed `hil` command as a process, which is ended with the test."""
    processes = []

    def spawn(*arguments):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        processes.append(subprocess.Popen([HIL, *map(str, arguments)], **pipes))
        return processes[-1]

    yield spawn
    for process in processes:
        process.kill()
        process.communicate()


class RunningBench:
    """A virtual bench that outlives the runs on it, so that a test can ask what state it is in."""

    def __init__(self, settings, folder):
        self.settings = settings
        self.file = folder / "running-bench.yaml"
        self.file.write_text(yaml.safe_dump(settings))

    def status(self):
        with closing(Emulator(self.settings["emulator"])) as link:
            return link.ask("status")


@pytest.fixture(scope="session")
def start_bench(libiio, tmp_path_factory):
    """A context manager that starts a virtual bench. `a__b=1` sets its key `a.b`."""

    @contextmanager
    def start(name="virtual-array", **keys):
        keys = {key.replace("__", "."): value for key, value in keys.items()}
        with load_bench(name, keys).running() as settings:
            yield RunningBench(settings, tmp_path_factory.mktemp("bench"))

    return start


@pytest.fixture(scope="session")
def bench(start_bench):
    """One `virtual-array`, shared by the tests that leave it as they found it."""
    with start_bench() as running:
        yield running
