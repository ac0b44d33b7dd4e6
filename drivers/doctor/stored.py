"""Running the guard again, on the captures that a stopped command kept."""

from pathlib import Path

import numpy as np

from hil.shapes import squared

from ..frames.causes import cause_of, refusal
from ..frames.evidence import read_evidence
from ..frames.guard import Verdict
from ..frames.reader import Look, Reader
from ..frames.retakes import Refused
from ..sampling import Flaw
from .findings import Finding, Result


def judge_stored(path: Path) -> list[Finding]:
    """A finding for each capture, and one for them all."""
    evidence = read_evidence(path)
    reader = evidence.reader
    findings = []
    refused = []
    for number, capture in enumerate(evidence.captures, start=1):
        result = _judge(reader, capture)
        findings.append(Finding(f"capture {number}", "failed" if result.remedy else "ok", result))
        if result.remedy:
            refused.append(capture)
    figures = {"captures": len(findings), "refused": len(refused), "message": evidence.message}
    if len(refused) > 1:
        together = Result.of(refusal(reader, refused, f"{len(refused)} captures"), figures)
        return [*findings, Finding("together", "failed", together)]
    found = f"these captures show no lasting fault. The command stopped with: {evidence.message}"
    return [*findings, Finding("together", "ok", Result(found, figures))]


def _judge(reader: Reader, capture: Refused) -> Result:
    figures = {}
    if capture.flaw is Flaw.NONE:
        look = Look(reader, capture.raw)
        left_db = float(10 * np.log10(squared(look.fit.residual).mean() + 1e-12))
        figures = {"left_db": left_db}
        if look.fit.verdict is Verdict.CLEAN:
            held = "a clean copy of what was sent" if look.lock else "noise alone"
            return Result(f"it holds {held}", figures)
    if cause := cause_of(reader, capture):
        return Result.of(cause.error(), figures)
    return Result("it is no clean copy, for an unknown cause", figures, "see the last line")
