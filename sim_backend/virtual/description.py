"""The XML in which iiod describes the virtual Pluto to a client."""

from collections.abc import Iterable, Mapping
from xml.etree import ElementTree

from .attributes import ADC, DAC, NAMES, PHY, Key

# libiio validates the XML, and complains on standard error without a document type.
_DOCTYPE = (
    "<!DOCTYPE context ["
    "<!ELEMENT context (context-attribute | device)*>"
    "<!ATTLIST context name CDATA #REQUIRED description CDATA #IMPLIED>"
    "<!ELEMENT context-attribute EMPTY>"
    "<!ATTLIST context-attribute name CDATA #REQUIRED value CDATA #REQUIRED>"
    "<!ELEMENT device (attribute | debug-attribute | channel)*>"
    "<!ATTLIST device id CDATA #REQUIRED name CDATA #REQUIRED>"
    "<!ELEMENT channel (attribute | scan-element)*>"
    "<!ATTLIST channel id CDATA #REQUIRED type CDATA #REQUIRED name CDATA #IMPLIED>"
    "<!ELEMENT scan-element EMPTY>"
    "<!ATTLIST scan-element index CDATA #REQUIRED format CDATA #REQUIRED>"
    "<!ELEMENT attribute EMPTY>"
    "<!ATTLIST attribute name CDATA #REQUIRED filename CDATA #IMPLIED>"
    "<!ELEMENT debug-attribute EMPTY>"
    "<!ATTLIST debug-attribute name CDATA #REQUIRED>"
    "]>"
)
_add = ElementTree.SubElement
# Each channel has a file of its own for these. All channels of a kind share any other.
_OWN_FILES = ("hardwaregain", "hardwaregain_available", "gain_control_mode", "rf_port_select")


def describe_devices(
    names: Mapping[str, str], keys: Iterable[Key], identity: Mapping[str, str]
) -> str:
    """For any devices that have attributes and no buffers. `names` is by their ids."""
    context = _Context(names, identity)
    context.add_attributes(keys)
    return context.xml()


def describe(keys: Iterable[Key], transmitters: int, identity: Mapping[str, str]) -> str:
    context = _Context(NAMES, identity)
    for index in range(2 * transmitters):
        for device, direction, bits in ((DAC, "OUTPUT", 16), (ADC, "INPUT", 12)):
            channel = context.parent(device, direction, f"voltage{index}")
            _add(channel, "scan-element", index=str(index), format=f"le:S{bits}/16>>0")
    context.add_attributes(keys)
    return context.xml()


class _Context:
    def __init__(self, names: Mapping[str, str], identity: Mapping[str, str]) -> None:
        root = ElementTree.Element("context", name="network", description="hil-sdr virtual bench")
        for name, value in identity.items():
            _add(root, "context-attribute", name=name, value=value)
        self._root = root
        self._is_pluto = names == NAMES
        self._parents = {(d, "", ""): _add(root, "device", id=d, name=n) for d, n in names.items()}

    def parent(self, device: str, direction: str, channel: str) -> ElementTree.Element:
        parents = self._parents
        if (device, direction, channel) not in parents:
            element = _add(parents[device, "", ""], "channel", id=channel, type=direction.lower())
            if self._is_pluto and (label := _label(device, channel)):
                element.set("name", label)
            parents[device, direction, channel] = element
        return parents[device, direction, channel]

    def add_attributes(self, keys: Iterable[Key]) -> None:
        for key in keys:
            device, direction, channel, name = key
            if direction == "DEBUG":
                _add(self.parent(device, "", ""), "debug-attribute", name=name)
                continue
            attribute = _add(self.parent(device, direction, channel), "attribute", name=name)
            if direction and self._is_pluto:
                attribute.set("filename", _filename(key))

    def xml(self) -> str:
        body = ElementTree.tostring(self._root, encoding="unicode")
        return f'<?xml version="1.0" encoding="utf-8"?>{_DOCTYPE}{body}'


def _label(device: str, channel: str) -> str | None:
    """The name of an oscillator or a tone generator, such as RX_LO or TX1_Q_F2."""
    if not channel.startswith("altvoltage"):
        return None
    index = int(channel.removeprefix("altvoltage"))
    if device == PHY:
        return ("RX_LO", "TX_LO")[index]
    return f"TX{index // 4 + 1}_{'IQ'[index // 2 % 2]}_F{index % 2 + 1}"


def _filename(key: Key) -> str:
    """Its name in the radio's sysfs, by which GNU Radio finds an attribute."""
    device, direction, channel, name = key
    side = "in" if direction == "INPUT" else "out"
    if label := _label(device, channel):
        return f"{side}_{channel}_{label}_{name}"
    if name in _OWN_FILES:
        return f"{side}_{channel}_{name}"
    return f"{side}_{channel.rstrip('0123456789')}_{name}"
