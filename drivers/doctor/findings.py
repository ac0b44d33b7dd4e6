"""What one check found."""

from dataclasses import dataclass, field
from typing import Any, Literal, Self

from hil.errors import BenchError


@dataclass(frozen=True)
class Result:
    #: The measured value, in words.
    found: str
    #: The same as numbers, with units in their names.
    figures: dict[str, Any] = field(default_factory=dict)
    #: The next step. A check that has one has failed.
    remedy: str | None = None

    @classmethod
    def of(cls, error: BenchError, figures: dict[str, Any] | None = None) -> Self:
        return cls(error.cause, figures or {}, error.remedy or "mend that first")

    def __str__(self) -> str:
        return f"{self.found}; {self.remedy}" if self.remedy else self.found


@dataclass(frozen=True)
class Finding:
    check: str
    verdict: Literal["ok", "failed", "skipped"]
    result: Result

    def as_json(self) -> dict[str, Any]:
        result = self.result
        told = {"found": result.found, "remedy": result.remedy, "figures": result.figures}
        return {"check": self.check, "verdict": self.verdict} | told

    def __str__(self) -> str:
        verdict = "FAILED" if self.verdict == "failed" else self.verdict
        return f"{verdict:8}{self.check:18}{self.result}"
