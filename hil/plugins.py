"""What the side packages, and a lab's own code, register as entry points."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points

# Each look reads a file of every installed package.
_all_entry_points = cache(entry_points)


def plugins(group: str) -> dict[str, EntryPoint]:
    """The entry points of `hil.GROUP`, in order of name. None is loaded yet."""
    found = _all_entry_points().select(group=f"hil.{group}")
    return {entry.name: entry for entry in sorted(found, key=lambda entry: entry.name)}
