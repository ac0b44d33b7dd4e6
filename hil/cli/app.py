"""The `hil` command. Commands import their machinery when they run, so that help is quick."""

import sys
from importlib.metadata import version
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from hil.errors import HilError
from hil.plugins import plugins

from . import (
    demo,
    export,
    init,
    keys,
    listing,
    live,
    pattern,
    plan,
    replay,
    report,
    rerun,
    run,
    serve,
    show,
    sweep,
    watch,
)
from .terminal import print_failure, survive_narrow_encodings

INTERRUPTED = 130
_COMMANDS = (
    demo.demo,
    init.init,
    run.run,
    show.show,
    report.report,
    pattern.pattern,
    live.live,
    plan.plan,
    sweep.sweep,
    rerun.rerun,
    replay.replay,
    export.export,
    watch.watch,
    serve.serve,
    keys.keys,
)

_GROUPS = {
    "Commands to start with": ("demo", "list", "init"),
    "Commands for a bench": ("doctor", "pattern", "live", "calibrate", "drift", "mute", "virtual"),
    "Commands for experiments": ("run", "sweep", "plan", "watch"),
    "Commands for results": ("show", "report", "export", "rerun", "replay"),
    "Commands to share a bench": ("serve", "keys"),
}


class _GroupedCommands(TyperGroup):
    """Lists the commands by what they are for. Those of other packages come last."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        summaries = {name: command.short_help or "" for name, command in self.commands.items()}
        width = max(map(len, summaries))
        placed = {name for names in _GROUPS.values() for name in names}
        others = tuple(name for name in summaries if name not in placed)
        for title, names in {**_GROUPS, "Other commands": others}.items():
            rows = [(name.ljust(width), summaries[name]) for name in names if name in summaries]
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"hil-sdr {version('hil-sdr')}")
        raise typer.Exit


def _overview(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Steer, calibrate and test antenna arrays on SDR radios, or in simulation.

    `hil list` names the experiments (such as static-array), the benches (sim, virtual-array) and
    the controllers (matched, sinr).

    Exit status: 0 success, 1 missed expectation, 2 bad input, 3 bench fault, 130 interrupted.

    `hil COMMAND --help` explains one command. Example: hil demo
    """


def _summary(docstring: str | None) -> str:
    """A docstring's first paragraph, whole. Left to itself, the list of commands cuts it short."""
    return " ".join((docstring or "").split("\n\n")[0].split())


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=_GroupedCommands,
        callback=_overview,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.command("list", short_help=_summary(listing.list_shipped.__doc__))(listing.list_shipped)
    for command in _COMMANDS:
        app.command(short_help=_summary(command.__doc__))(command)
    for entry in plugins("commands").values():
        plugin = entry.load()
        if isinstance(plugin, typer.Typer):
            app.add_typer(plugin, name=entry.name, short_help=_summary(plugin.info.help))
        else:
            app.command(entry.name, short_help=_summary(plugin.__doc__))(plugin)
    return app


def main() -> None:
    survive_narrow_encodings()
    try:
        build_app()(prog_name="hil")
    except HilError as error:
        print_failure(error, as_json="--json" in sys.argv)
        sys.exit(error.exit_status)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
