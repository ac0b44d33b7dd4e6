"""`hil doctor` and `hil mute`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli.options import AsJson, Assignments, Bench
from hil.cli.terminal import plain, print_json, tell
from hil.errors import BenchError, InputError

if TYPE_CHECKING:
    from hil.interface.backend import Backend

    from .settings import PlutoSettings


def doctor(
    bench: Annotated[
        str | None,
        typer.Option(
            "--bench", metavar="BENCH", help="A name or a YAML file. Without it, only libraries."
        ),
    ] = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Check a bench from the lowest power up, and give the remedy for each fault. Exit 0 or 3.

    Example: hil doctor --bench virtual-array
    """
    from .doctor.examination import Examination

    backend = None if bench is None else _load(bench, assignments)
    examination = Examination(
        lambda found: None if as_json else print(plain(str(found)), flush=True)
    )
    examination.examine_libraries()
    if backend:
        if hasattr(backend, "running"):
            tell("These are the virtual bench's figures, not measured on hardware.")
        with _instruments(backend) as settings:
            examination.examine_bench(settings)
    failed = [found.check for found in examination.findings if found.verdict == "failed"]
    if as_json:
        checks = [found.as_json() for found in examination.findings]
        print_json({"status": "failed" if failed else "ok", "failed": failed, "checks": checks})
    else:
        print(f"Failed: {', '.join(failed)}." if failed else "Every check passed.")
    raise typer.Exit(BenchError.exit_status if failed else 0)


def mute(bench: Bench, assignments: Assignments = None, as_json: AsJson = False) -> None:
    """Switch off the transmitters that a killed run left on.

    Example: hil mute --bench benches/pluto-array.yaml
    """
    from .pluto import open_radio

    with _instruments(_load(bench, assignments)) as settings, open_radio(settings.radio) as radio:
        uri, identity = settings.radio.uri, radio.identity
    if as_json:
        print_json({"status": "silent", "uri": uri, "radio": identity})
    else:
        print(plain(f"The transmitters of the radio at {uri} are off."))


def _load(bench: str, assignments: list[str] | None) -> "Backend":
    from hil.experiments.load import load_bench

    from .settings import PlutoSettings

    backend = load_bench(bench, assignments or [])
    if not isinstance(backend.settings, PlutoSettings):
        raise InputError(
            f"{bench} has no radio on this machine; give a real bench's file, or try "
            "--bench virtual-array"
        )
    return backend


@contextmanager
def _instruments(backend: "Backend") -> Iterator["PlutoSettings"]:
    """A bench's settings with their addresses, which a virtual bench has only while it runs."""
    from .settings import PlutoSettings

    if hasattr(backend, "running"):
        with backend.running() as keys:
            yield PlutoSettings.model_validate(keys)
    else:
        yield backend.settings
