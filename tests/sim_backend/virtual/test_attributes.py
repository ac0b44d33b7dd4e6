"""The virtual radio's attributes have a real radio's names and effects."""

import errno
from xml.etree import ElementTree

import numpy as np
import pytest

from hil.sim_backend.virtual import attributes as attr
from hil.sim_backend.virtual.hardware import Hardware, Layout
from hil.sim_backend.virtual.instruments import Instruments


def names_in(xml):
    names = set()
    for device in ElementTree.fromstring(xml).iter("device"):
        for parent in (device, *device.iter("channel")):
            place = device.get("name"), parent.get("type"), parent.get("name")
            place += (parent.get("id"),) if parent is not device else ()
            for kind in ("attribute", "debug-attribute"):
                names |= {
                    (*place, kind, a.get("name"), a.get("filename")) for a in parent.findall(kind)
                }
    return names


@pytest.mark.parametrize(("transmitters", "dump"), [(1, "pluto.xml"), (2, "fmcomms2-3.xml")])
def test_every_attribute_and_its_file_name_are_a_real_radios(device_dumps, transmitters, dump):
    ours = names_in(Instruments(Layout(4), Hardware(transmitters=transmitters)).radio.description())
    extra = ours - names_in((device_dumps / dump).read_bytes())
    # Only a Pluto's FPGA can divide the rate of a stream.
    assert {name[-2] for name in extra} <= (
        {"sampling_frequency_available"} if transmitters > 1 else set()
    )
    files = {name[-1] for name in ours}
    assert {"out_altvoltage0_RX_LO_frequency", "in_voltage_rf_dc_offset_tracking_en"} <= files


def test_a_sleeping_chip_cannot_be_tuned():
    radio = Instruments(Layout(4), Hardware(state={"left_changed": "ensm_mode"})).radio
    with pytest.raises(OSError, match="synthesisers") as refusal:
        radio.write(attr.RX_LO, "2000000000")
    assert refusal.value.errno == errno.EINVAL
    radio.write(attr.ENSM_MODE, "fdd")
    radio.write(attr.RX_LO, "2000000000")


@pytest.mark.parametrize(
    ("key", "wrong"), [(attr.RX_PORT, "B_BALANCED"), (attr.TX_PORT, "B"), (attr.ENSM_MODE, "alert")]
)
def test_a_wrong_port_or_mode_hears_nothing(rig, key, wrong):
    bench = rig()
    bench.send([256])
    assert bench.power_dbm() > -70
    bench.write(key, wrong)
    assert bench.power_dbm() < -85


def test_without_tracking_the_dc_grows(rig):
    bench = rig(state={"left_changed": ["rf_dc_tracking", "bb_dc_tracking"]})
    offsets = [abs(bench.capture().mean())]
    for key in (attr.RF_DC_TRACKING, attr.BB_DC_TRACKING):
        bench.write(key, 1)
        offsets.append(abs(bench.capture().mean()))
    assert offsets[0] > 2 * offsets[1] > 100 * offsets[2]


def test_a_chip_that_calibrates_only_by_hand_keeps_a_poor_tx_image(rig):
    bench = rig(state={"left_changed": "calib_mode"})
    bench.send([256])
    assert abs(np.divide(*bench.spectrum()[[-256, 256]])) == pytest.approx(0.0316, rel=0.03)
    bench.write(attr.CALIB_MODE, "tx_quad")
    assert abs(np.divide(*bench.spectrum()[[-256, 256]])) < 0.001
    assert bench.radio.attributes.read(attr.CALIB_MODE) == "manual"


def test_iiod_1_says_so_and_fills_the_next_block_unasked(start_bench, libiio):
    with start_bench(virtual__state__iiod_version="1.0") as bench:
        sdr = libiio[0].ad9361(bench.settings["radio"]["uri"])
        assert sdr.ctx.version[:2] == (1, 0)
        sdr.rx_enabled_channels = [0]
        sdr._rxadc.set_kernel_buffers_count(1)
        sdr.rx()
        sdr._ctrl.find_channel("voltage0").attrs["rf_dc_offset_tracking_en"].value = "0"
        offsets = [sdr.rx().mean().real for _ in range(2)]
        sdr.rx_destroy_buffer()
    assert offsets == pytest.approx([25, 225], abs=40)
