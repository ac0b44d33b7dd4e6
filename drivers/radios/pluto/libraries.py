"""Importing pyadi-iio and libiio, with the remedy for each way that it fails."""

from ctypes.util import find_library
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec
from types import ModuleType

from hil.errors import MissingLibraryError

from .remedies import install_bindings, install_library


def load_radio_libraries() -> tuple[ModuleType, ModuleType]:
    """The modules `adi` and `iio`."""
    both = f"{install_bindings()}, and {install_library()}"
    if not (find_spec("adi") and find_spec("iio")):
        remedy = install_bindings() if _has_c_library() else both
        raise MissingLibraryError("pyadi-iio, the `pluto` extra, is not installed", remedy=remedy)
    try:
        iio = import_module("iio")
    except Exception as error:  # The bindings fail in ctypes, with whatever that raises.
        if not _has_c_library():
            raise MissingLibraryError(
                "the C library libiio is not installed", remedy=install_library()
            ) from None
        raise MissingLibraryError(
            f"pylibiio does not match the installed libiio ({error}), and both must be 0.x",
            remedy=both,
        ) from None
    major, minor, *_ = iio.version
    if major >= 1:
        raise MissingLibraryError(
            f"libiio is {major}.{minor}, on which pyadi-iio cuts cyclic waveforms short, so use "
            "0.x",
            remedy=both,
        )
    return import_module("adi"), iio


def library_versions() -> dict[str, str]:
    _, iio = load_radio_libraries()
    packages = {name: version(name) for name in ("pylibiio", "pyadi-iio", "pyserial")}
    return {"libiio": "{}.{}".format(*iio.version)} | packages


def _has_c_library() -> bool:
    return bool(find_library("iio") or find_library("libiio"))  # The second is its Windows name.
