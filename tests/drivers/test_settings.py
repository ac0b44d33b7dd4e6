"""Bench files: chips as their data sheets give them, and what is refused."""

import re

import pytest

from hil import InputError
from hil.drivers.selectors.chips import SHIFTERS, ShifterChip
from hil.engine.load import load_bench, load_job
from hil.files.document import parse_document
from hil.files.shipped import shipped

FILLED = {"radio.uri": "ip:127.0.0.1", "radio.pad_db": 30}


def template(name, **keys):
    port = "switch.port" if name in ("pluto-ports", "pluto-antennas") else "shifters.port"
    own = {"pluto-cable": {}, "phaser": {"phaser.uri": "ip:127.0.0.1"}}.get(name, {port: "COM3"})
    keys = {key.replace("__", "."): value for key, value in keys.items()}
    return load_bench(shipped("templates")[name], FILLED | own | keys)


@pytest.mark.parametrize(
    ("chip", "degrees", "word"),
    [
        (SHIFTERS["maps-010144"], 180 + 22.5, "100100"),
        (SHIFTERS["hmc649"], 90 + 11.25, "010010"),
        ({"word": "1, d0, /D1, D2", "step_deg": 45}, 45, "1110"),
        ({"word": "D5 D4 D3 D2 D1 D0", "step_deg": 5.63}, 360 - 5.625, "111111"),
        ({"word": [f"D{n}" for n in range(8, -1, -1)], "step_deg": 1}, 270, f"{270:09b}"),
    ],
)
def test_a_phase_becomes_the_chips_word(chip, degrees, word):
    chip = ShifterChip(**chip)
    turn = round(degrees / 360 * 2**chip.phase_bits)
    assert chip.encode(chip.code(turn, chip.phase_bits)) == word


@pytest.mark.parametrize("name", list(shipped("templates")))
def test_a_template_runs_only_once_it_is_filled_in(name):
    with pytest.raises(InputError, match=r"line \d+: radio.uri is empty; fill in"):
        load_bench(shipped("templates")[name])
    capabilities = template(name).capabilities
    kinds = bool(capabilities.weights) + bool(capabilities.ports)
    assert kinds == (2 if name == "pluto-cable" else 1)  # A computed array is either.


def test_a_bench_that_lacks_what_an_experiment_needs_says_what():
    with pytest.raises(InputError, match="one transmitter"):
        load_job("static-array", "virtual-array", {"bench.radio.transmitters": 1})
    with pytest.raises(InputError, match="steers an array"):
        load_job("static-array", "virtual-ports")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"radio__pad_db": 6}, "pad of at least 10 dB"),
        ({"radio__pad_db": None}, "pad_db is not given"),
        ({"shifters__port": None}, "port or serial_number must be filled in"),
        ({"shifters__port": "COM3\nATZ"}, "as .* lists it"),
        ({"shifters__serial_number": 7503e12, "shifters__port": None}, "in quotes"),
        ({"shifters__chip": "pe4482"}, "did you mean pe44820"),
        ({"shifters__chip": "hmc647", "shifters__addresses": None, "phase_bits": 8}, "1 to 6"),
        ({"shifters__addresses": [0, 1, 2, 16]}, "from 0 to 15"),
        ({"shifters__addresses": [0, 1]}, "2 entries for 4 inputs"),
        ({"shifters__chip": {"word": "D2 D0", "step_deg": 90}}, "lacks D1"),
        ({"shifters__chip": {"word": "D1 D0", "step_deg": 45}}, "do not reach round"),
        ({"shifters__chip": {"step_deg": 45}}, "word is missing"),
        ({"shifters__pins": [2, 3]}, "only for firmata and numato"),
        ({"shifters__controller": "firmata", "shifters__pins": [1, 2]}, "6 different pins from 2"),
        ({"shifters__controller": "text"}, "go together"),
        ({"shifters__controller": "text", "shifters__text__command": "P {db}"}, "uses {db}"),
        ({"shifters__controller": "text", "shifters__text__command": "P {input}"}, "sets nothing"),
        ({"attenuators__chip": {"word": "D0", "step_db": 3, "max_db": 9}}, "holds 0 to 3 dB"),
        ({"attenuators": {}, "inputs": 5, "shifters__addresses": None}, "8 data lines"),
        ({"switch__wiring": "ports"}, "one or the other"),
        ({"shifters": None}, "shifters or switch is missing"),
    ],
)
def test_a_setting_out_of_range_is_refused_with_the_range(keys, message):
    with pytest.raises(InputError, match=message):
        template("pluto-array", **keys)


def test_a_switch_has_only_its_own_ports():
    for keys, message in (
        ({"switch__rf_ports": "1,2,9"}, "from 1 to 8"),
        ({"switch__rf_ports": "1,1,2"}, "twice"),
    ):
        with pytest.raises(InputError, match=message):
            template("pluto-ports", **keys)


def test_stored_settings_read_back_as_they_were():
    text = {"controller": "text", "port": "COM4", "text": {"command": "set {channel} {db}"}}
    own = {"attenuators": text | {"chip": {"step_db": 0.25, "max_db": 95}}}
    benches = [template("pluto-array", **own), *map(template, shipped("templates"))]
    for bench in (*benches, *map(load_bench, shipped("benches"))):
        stored = bench.settings.model_dump(mode="json")
        assert bench.settings_model().model_validate(stored) == bench.settings


def test_the_manuals_examples_are_valid(checkout, bench_keys):
    examples = re.findall(
        r"```yaml\n(.*?)```", (checkout / "docs/reference/chips.md").read_text(), re.S
    )
    assert len(examples) >= 5
    for example in examples:
        assert bench_keys(**parse_document(example, "chips.md").data).sections_by_board


@pytest.mark.parametrize(("text", "hertz"), [("500 mHz", 0.5), ("2 MHz", 2e6), ("2 mhz", 2e6)])
def test_milli_is_not_mega(text, hertz):
    bench = load_bench("virtual-array", {"radio.max_offset_hz": text})
    assert bench.settings.radio.max_offset_hz == hertz
