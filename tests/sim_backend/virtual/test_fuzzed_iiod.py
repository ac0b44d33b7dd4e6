"""Whatever a client sends, the virtual radio answers or hangs up, and serves the next one."""

import io

from hypothesis import given, settings
from hypothesis import strategies as st

from hil.sim_backend.virtual.attributes import ADC, DAC, PHY
from hil.sim_backend.virtual.hardware import Hardware, Layout
from hil.sim_backend.virtual.iiod import IiodConnection
from hil.sim_backend.virtual.instruments import Instruments


class Wire:
    """A client that says its piece and leaves."""

    def __init__(self, said):
        self.said, self.heard = said, b""

    def setsockopt(self, *_):
        pass

    def makefile(self, *_):
        return io.BytesIO(self.said)

    def sendall(self, reply):
        self.heard += reply


def talk(instruments, said):
    wire = Wire(said)
    IiodConnection(instruments, wire, None, None)
    return wire.heard


numbers = st.sampled_from(
    ["0", "1", "3", "4", "16", "64", "-1", "1e3", "nan", "inf", "9" * 400, ""]
)
devices = st.sampled_from([PHY, ADC, DAC, "x"])
attributes = st.sampled_from(
    [
        f"{PHY} INPUT voltage0 sampling_frequency",
        f"{PHY} INPUT voltage0 rf_bandwidth",
        f"{PHY} OUTPUT voltage0 hardwaregain",
        f"{PHY} OUTPUT altvoltage1 frequency",
        f"{PHY} OUTPUT altvoltage1 powerdown",
        f"{DAC} OUTPUT altvoltage0 scale",
        f"{PHY} DEBUG x",
    ]
)
masks = st.sampled_from(["1", "3", "c", "f", "0", "ff", "-3"])
commands = st.one_of(
    st.builds(
        "OPEN {} {} {}{}\r\n".format, devices, numbers, masks, st.sampled_from(["", " CYCLIC"])
    ),
    st.builds("READBUF {} {}\r\n".format, devices, numbers),
    st.builds("WRITEBUF {} {}\r\n{}".format, devices, numbers, st.just("x" * 16 + "\n")),
    st.builds("SET {} BUFFERS_COUNT {}\r\n".format, devices, numbers),
    st.builds("TIMEOUT {}\r\n".format, numbers),
    st.builds("CLOSE {}\r\n".format, devices),
    st.builds(lambda key, text: f"WRITE {key} {len(text) + 1}\r\n{text}\0", attributes, numbers),
    st.sampled_from([f"OPEN {ADC} 1 3\r\nREADBUF {ADC} 4\r\n", f"OPEN {DAC} 4 3 CYCLIC\r\n"]),
)


@settings(max_examples=200)
@given(st.lists(commands.map(str.encode) | st.binary(max_size=30), max_size=12))
def test_no_conversation_breaks_the_radio(said):
    instruments = Instruments(Layout(inputs=4), Hardware())
    talk(instruments, b"".join(said))
    capture = talk(instruments, f"OPEN {ADC} 8 00000003\r\nREADBUF {ADC} 32\r\n".encode())
    assert (capture[:14], len(capture)) == (b"0\n32\n00000003\n", 46)
