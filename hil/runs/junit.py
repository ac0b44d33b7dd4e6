"""A run's verdicts as the XML that CI systems read."""

from typing import Any
from xml.etree import ElementTree

from .expectations import describe


def junit(name: str, verdicts: list[dict[str, Any]], error: str | None = None) -> bytes:
    """JUnit XML: a case for the run itself, which `error` fails, and one for each verdict."""
    counts = {
        "tests": len(verdicts) + 1,
        "failures": sum(not verdict["met"] for verdict in verdicts),
        "errors": int(error is not None),
    }
    root = ElementTree.Element("testsuites")

    def add(parent: ElementTree.Element, tag: str, **values: object) -> ElementTree.Element:
        # XML cannot hold control characters, even escaped.
        texts = {k: "".join(c if c >= " " else " " for c in str(v)) for k, v in values.items()}
        return ElementTree.SubElement(parent, tag, texts)

    suite = add(root, "testsuite", name=name, **counts)
    whole = add(suite, "testcase", classname=name, name="completes")
    if error is not None:
        add(whole, "error", message=error)
    for verdict in verdicts:
        case = add(
            suite, "testcase", classname=name, name=f"{verdict['controller']}: {verdict['expect']}"
        )
        if not verdict["met"]:
            add(case, "failure", message=describe(verdict))
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True))
