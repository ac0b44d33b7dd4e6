"""The virtual bench emulates the chips and the carrier that its bench file describes."""

import pytest

from hil.sim_backend.virtual.chips import PE44820, SerialChip, SwitchChip

BACKWARD_SWITCH = {"ports": [[1, 1], [0, 1], [1, 0], [0, 0]]}


def test_a_word_is_read_as_its_data_sheet_gives_it():
    # 198.3°, which is 0x8D, lowest bit first; then OPT, and the address 3.
    word = [1, 0, 1, 1, 0, 0, 0, 1, 0, 1, 1, 0, 0]
    assert [PE44820.latched(word, index) for index in (3, 2)] == [0x8D, None]
    assert SerialChip("1 /D0 D1 A0", 90, addresses=[1, 1]).latched([1, 0, 1, 1], 0) == 3


def test_a_switch_passes_the_input_that_is_cabled_to_its_port():
    switch = SwitchChip(BACKWARD_SWITCH["ports"], rf_ports=[2, 4, 1])
    assert [switch.input_on(switch.port(pins)) for pins in range(4)] == [1, None, 0, 2]


@pytest.mark.parametrize(
    ("bench", "keys"),
    [
        ("virtual-array", {"shifters__chip": "hmc649", "radio__lo_hz": "5.8 GHz"}),
        ("virtual-array", {"shifters__addresses": [7, 7, 2, 9], "shifters__phase_sign": "advance"}),
        ("virtual-array", {"shifters__chip": {"word": "0 /D0 D1 D2 /D3 D4 D5", "step_deg": 6.5}}),
        ("virtual-antennas", {"switch__chip": BACKWARD_SWITCH, "switch__rf_ports": [2, 4, 1, 3]}),
    ],
)
def test_the_driver_runs_on_the_described_hardware(run, libiio, bench, keys):
    keys = {f"bench__{key}": value for key, value in keys.items()}
    scene = {"scene__snr_db": 25, "scene__inr_db": 25 if bench == "virtual-array" else 0}
    summary = run("static-array", bench, frames=2, controllers="sinr", **scene, **keys)
    assert (summary["status"], summary["controllers"]["sinr"]["joint_errors"]) == ("complete", 0)


@pytest.mark.parametrize(
    ("assignments", "said"),
    [
        (["shifters.controller=firmata"], "shifters.controller"),
        (["shifters.serial_number=A123"], "a virtual board has none"),
        (["shifters.chip=hmc647", "virtual.elements.stuck={input: 0, bit: 6}"], "from 0 to 5"),
        (["virtual.delays.cables_ns=0,1"], "2 entries for 4 inputs"),
        (["virtual.transceiver=ad9363", "radio.lo_hz=5.8GHz"], "325 MHz to 3.8 GHz"),
    ],
)
def test_what_cannot_be_emulated_is_refused_by_name(cli, libiio, assignments, said):
    options = [word for one in assignments for word in ("--set", f"bench.{one}")]
    done = cli("run", "static-array", "--bench", "virtual-array", *options)
    assert (done.status, said in done.err) == (2, True), done.err
