"""`hil doctor` and `hil mute`."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.cli.options import AsJson, Assignments, Bench
from hil.cli.terminal import print_json, tell
from hil.errors import BenchError, InputError
from hil.files.text import plain

if TYPE_CHECKING:
    from hil.engine.load import Overrides, Source
    from hil.interface.backend import Backend

    from .backend import RadioBackend
    from .doctor.findings import Finding


def doctor(
    bench: Annotated[
        str | None,
        typer.Option(
            "--bench", metavar="BENCH", help="A name or a YAML file. Without it, only libraries."
        ),
    ] = None,
    assignments: Assignments = None,
    captures: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="In place of a bench, judge the captures of a stopped command."
        ),
    ] = None,
    as_json: AsJson = False,
    transmitters: Annotated[
        int | None,
        typer.Option(
            metavar="0",
            min=0,
            max=0,
            help="Send nothing, and check with a tone from outside. Default: all of ours send.",
        ),
    ] = None,
) -> None:
    """Check a bench from the lowest power up, and give the remedy for each fault. Exit 0 or 3.

    Example: hil doctor --bench virtual-array
    """

    def show(found: "Finding") -> None:
        if not as_json:
            print(plain(str(found)), flush=True)

    if captures is None:
        result = examine(bench, assignments or [], show, transmitters)
    elif bench or assignments or transmitters is not None:
        raise InputError("--captures needs no bench; leave out --bench and --set, and any option")
    else:
        result = _examine_stored(captures, show)
    failed = result["failed"]
    if as_json:
        print_json(result)
    else:
        print(f"Failed: {', '.join(failed)}." if failed else "Every check passed.")
        if kept := result["captures_file"]:
            from .frames.evidence import where_kept

            print(plain(where_kept(kept)))
    raise typer.Exit(BenchError.exit_status if failed else 0)


def examine(
    bench: "Source | None",
    overrides: "Overrides",
    report: Callable[["Finding"], None] = lambda found: None,
    transmitters: int | None = None,
) -> dict[str, Any]:
    """The doctor's findings as JSON. `report` hears each as it is made."""
    from .doctor.examination import Examination
    from .radios.pluto.libraries import library_versions

    if bench is None and overrides:
        raise InputError("--set changes a bench's keys; name the bench with --bench")
    if transmitters not in (None, 0):
        raise InputError(f"transmitters is {transmitters!r}; give 0 for a tone from outside")
    if bench is None and transmitters is not None:
        raise InputError("--transmitters is for a bench; name one with --bench")
    examination = Examination(report)
    source = None
    if bench is None:
        examination.examine_libraries(library_versions)
    else:
        with _instruments(_load(bench, overrides)) as driven:
            examination.examine_bench(driven, outside=transmitters == 0)
        (radio,) = (found for found in examination.findings if found.check == "radio")
        if model := radio.result.figures.get("model"):
            source = driven.source_of(model)
    return _as_json(examination.findings, source, examination.evidence)


def _examine_stored(path: Path, report: Callable[["Finding"], None]) -> dict[str, Any]:
    from .doctor.stored import judge_stored

    findings = judge_stored(path)
    for finding in findings:
        report(finding)
    return _as_json(findings, None, None)


def _as_json(findings: list["Finding"], source: str | None, kept: Path | None) -> dict[str, Any]:
    failed = [found.check for found in findings if found.verdict == "failed"]
    return {
        "status": "failed" if failed else "ok",
        "source": source,
        "failed": failed,
        "checks": [found.as_json() for found in findings],
        "captures_file": kept and str(kept),
    }


def mute(bench: Bench, assignments: Assignments = None, as_json: AsJson = False) -> None:
    """Switch off the transmitters that a killed run left on.

    Example: hil mute --bench benches/pluto-array.yaml
    """
    from .radios.base import opened

    with _instruments(_load(bench, assignments or [])) as driven, opened(driven.radio()) as radio:
        uri = radio.settings.uri
        identity = radio.identity
    if as_json:
        print_json({"status": "silent", "uri": uri, "radio": identity})
    else:
        print(plain(f"The transmitters of the radio at {uri} are off."))
        if driven.after_muting:
            tell(driven.after_muting)


def _load(bench: "Source", overrides: "Overrides") -> "Backend":
    from hil.engine.load import find_bench_document, load_bench

    from .settings import RadioBenchSettings

    backend = load_bench(bench, overrides)
    if not isinstance(backend.settings, RadioBenchSettings):
        raise InputError(
            f"{find_bench_document(bench).name} has no radio on this machine; give a real bench's "
            "file, or try --bench virtual-array"
        )
    return backend


@contextmanager
def _instruments(backend: "Backend") -> Iterator["RadioBackend"]:
    """The backend that drives a bench. A virtual bench has one only while it runs."""
    from hil.interface.abilities import SelfStarting
    from hil.interface.backend import find_backend

    from .backend import RadioBackend

    with ExitStack() as stack:
        if isinstance(backend, SelfStarting):
            tell("These are the virtual bench's figures, not measured on hardware.")
            keys = stack.enter_context(backend.running())
            real = find_backend(keys["backend"])
            backend = real(real.settings_model().model_validate(keys))
        assert isinstance(backend, RadioBackend)
        yield backend
