"""`hil keys`."""

from pathlib import Path
from typing import Annotated

import typer

from .terminal import plain


def keys(
    name: Annotated[
        Path,
        typer.Argument(metavar="NAME", help="Whose keys they are. It may start with a folder."),
    ],
) -> None:
    """Make the key pair of a server or of a client, for `hil serve`.

    Example: hil keys laptop
    """
    from hil.remote.keys import make_keys

    public, secret = make_keys(name)
    print(plain(f"Public key, for the other end: {public}\nSecret key, to keep here: {secret}"))
