"""`hil init`."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from hil.files.output import create
from hil.files.text import plain


def init(
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]", help="Where to write.")] = Path(),
) -> None:
    """Write the shipped experiments, sweeps, benches and firmware. Existing files are kept.

    Example: hil init my-lab
    """
    from hil.files.shipped import shipped

    shelves = {
        "experiments": shipped("experiments"),
        "sweeps": shipped("sweeps"),
        "benches": shipped("benches") | shipped("templates"),
    }
    for shelf, sources in shelves.items():
        for source in sources.values():
            _copy(source, folder / shelf / source.name)
    for sketch in Path(str(files("hil.drivers.selectors.firmware"))).glob("*.ino"):
        # The Arduino tools want a sketch in a folder of its own name.
        _copy(sketch, folder / "firmware" / sketch.stem / sketch.name)
    cable = folder / "benches/pluto-cable.yaml"
    print(plain(f"With a Pluto, a cable and an attenuator, fill in {cable}, and then run:"))
    print(plain(f"  hil doctor --bench {cable}"))
    print(plain(f"  hil run static-array --bench {cable} --set frames=20"))
    print(plain(f"With a Phaser, fill in {folder / 'benches/phaser.yaml'}."))
    print(plain(f"Next: hil run {folder / 'experiments' / 'static-array.yaml'}"))


def _copy(source: Path, target: Path) -> None:
    if target.exists():
        print(plain(f"kept   {target}"))
        return
    create(target, source.read_bytes())
    print(plain(f"wrote  {target}"))
