import pytest

from hil.drivers.radios.pluto.radio import Pluto
from hil.drivers.selectors import chips


@pytest.fixture
def doctor(cli, libiio):
    def doctor(bench, *keys):
        done = cli("doctor", "--bench", bench, "--json", *(f"--set={key}" for key in keys))
        assert done.status == (3 if done.json["failed"] else 0)
        return done.json["failed"], {check["check"]: check for check in done.json["checks"]}

    return doctor


def test_it_passes_on_the_array_with_the_true_figures_and_leaves_it_silent(doctor, bench):
    failed, checks = doctor(bench.file)
    assert (failed, {check["verdict"] for check in checks.values()}) == ([], {"ok"})
    assert checks["tx2 path"]["figures"]["loss_db"] == pytest.approx(45, abs=0.5)
    assert checks["noise floor"]["figures"]["noise_figure_db"] == pytest.approx(5, abs=0.5)
    assert bench.status()["silent"]


@pytest.mark.parametrize(("name", "last"), [("ports", "ports"), ("attenuated", "attenuators")])
def test_it_passes_on_the_other_benches_a_line_each(cli, libiio, name, last):
    done = cli("doctor", "--bench", f"virtual-{name}")
    *lines, verdict = done.out.splitlines()
    assert (done.status, verdict, lines[-1].split()[1]) == (0, "Every check passed.", last)
    assert all(line.startswith("ok ") for line in lines)
    assert "not measured on hardware" in done.err


@pytest.mark.parametrize(
    ("name", "key", "check", "cause"),
    [
        ("array", "virtual.elements.dead=2", "shifters", "shifter on input 2 does not"),
        (
            "array",
            "virtual.elements.stuck={input: 3, bit: 0}",
            "shifter bits",
            "1.41° bit of input 3 is stuck",
        ),
        ("array", "virtual.elements.reversed=1", "shifters", "input 1"),
        ("array", "virtual.transmitters=1", "channels", "one transmitter"),
        ("ports", "virtual.unplugged=2", "tx2 path", "nothing from TX2"),
        ("array", "virtual.path_loss_db=8", "pad", "only about 8 dB"),
        ("array", "virtual.frequency_offset_hz=3", "frequency offset", "Hz, and radio.max_offset"),
        ("single", "virtual.outside.inr_db=30", "noise floor", "a source outside the radio is on"),
        ("single", "virtual.outside.inr_db=0", "noise floor", "a source outside the radio is on"),
        ("ports", "virtual.settle_s=0.08", "settling", "within"),
        ("ports", "virtual.elements.dead=1", "ports", "port 1 passes no signal"),
    ],
)
def test_it_names_the_cause_and_nothing_else(doctor, request, name, key, check, cause):
    if check in ("frequency offset", "settling"):
        request.getfixturevalue("wall_time")
    failed, checks = doctor(f"virtual-{name}", key)
    assert failed == [check]
    assert cause in checks[check]["found"]
    assert checks[check]["remedy"]


def test_it_passes_with_one_transmitter_once_the_source_outside_is_off(doctor):
    assert doctor("virtual-single", "virtual.outside=")[0] == []


def test_a_cable_that_is_off_fails_though_leakage_arrives(doctor):
    keys = "virtual.unplugged=1", "virtual.habits.leakage_db=[54, 85]"
    failed, checks = doctor("virtual-array", *keys)
    assert failed == ["tx1 path"]
    assert "only as leakage, a signal 54 dB down" in checks["tx1 path"]["found"]


@pytest.mark.usefixtures("wall_time")
def test_an_offset_too_large_to_follow_between_captures_is_still_measured(doctor):
    _, checks = doctor("virtual-ports", "virtual.frequency_offset_hz=-700")
    offset_hz = checks["frequency offset"]["figures"]["frequency_offset_hz"]
    assert offset_hz == pytest.approx(-700, abs=1)


def test_it_counts_stale_captures(doctor, bench, monkeypatch):
    monkeypatch.setattr(Pluto, "_use_one_kernel_buffer", lambda self: None)
    _, checks = doctor(bench.file)
    assert checks["stale samples"]["remedy"] == "set radio.discard_captures to 3"


def test_it_finds_a_wrong_sign(doctor, bench):
    _, checks = doctor(bench.file, "shifters.phase_sign=advance")
    assert checks["shifters"]["remedy"] == "set shifters.phase_sign to delay"


def test_it_finds_swapped_control_lines(doctor, start_bench):
    rows = [[v3, v2, v1, *rest] for v1, v2, v3, *rest in chips.SWITCHES["pe42582"]["ports"]]
    with start_bench("virtual-ports") as bench:
        assert doctor(bench.file, f"switch.chip={{ports: {rows}}}")[0] == ["ports"]


def test_a_missing_port_does_not_hide_the_radio(doctor, bench, tmp_path):
    failed, checks = doctor(bench.file, f"shifters.port={tmp_path}/ttyACM9")
    assert failed == ["permissions"]
    assert [checks[name]["verdict"] for name in ("settings", "pad")] == ["ok", "skipped"]


def test_without_a_bench_it_checks_the_libraries_and_the_simulator_has_nothing(cli, libiio):
    assert [check["check"] for check in cli("doctor", "--json").json["checks"]] == ["libraries"]
    assert cli("doctor", "--bench", "sim").status == 2
