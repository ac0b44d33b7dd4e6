"""Telling our kinds of file apart, so that a command given the wrong one can say what it is."""

import re
from enum import Enum
from pathlib import Path

from hil.errors import InputError

_HEAD_BYTES = 2**16


class Kind(Enum):
    """Each with what it is and what takes it. {0} stands for its path."""

    RUN = "a run file; `hil show`, `hil report`, `hil export`, `hil replay` and `hil watch` take it"
    RUN_PART = "a working file of a run; give the run file beside it to `hil show`"
    SWEEP_FOLDER = (
        "a sweep's folder; `hil show`, `hil report`, `hil export` and `hil rerun` take it whole, "
        "and other commands one of its runs, such as {0}/point-0000.sqlite"
    )
    SWEEP_INDEX = "the index of a sweep's folder; give the folder to `hil show` or `hil report`"
    EXPERIMENT = "an experiment file; `hil run` takes it, and `hil sweep` with --grid"
    PLAN = "a plan; `hil run` takes it"
    SWEEP = "a sweep; run it with `hil sweep`"
    BENCH = "a bench file; give it after --bench, as to `hil run` or `hil doctor`"
    TABLE = (
        "a calibration table; `hil report` and `hil calibrate export` take it, and a run as "
        "--set bench.calibration={0}"
    )
    DRIFT_LOG = "a drift log; `hil drift` and `hil report` take it"
    TOUCHSTONE = "a Touchstone file; `hil calibrate import` takes it"
    DATA = (
        "a file of data; `hil calibrate import` takes a lookup table, `hil drift` a log, and a "
        "run takes responses as --set scene.responses={0}"
    )
    EXPORT = "an export for other tools; `hil show` takes the run file that it was made from"
    PAGE = "a page that hil-sdr wrote; open it in a browser"
    JUNIT = "a JUnit file for a CI server; `hil show` takes the run file that it judged"
    CERTIFICATE = "a certificate; `hil serve` takes it, and a remote bench's keys"
    CODE = "Python code; `hil run` takes a class of it as --set controllers={0}:Class"


#: These have one syntax, and their readers tell them apart by their keys.
SETTINGS = (Kind.EXPERIMENT, Kind.PLAN, Kind.SWEEP, Kind.BENCH)


def _keys(names: str) -> str:
    """One of these keys at the top level of YAML, or of JSON as we write it."""
    return rf"""(?im)^(?:{{? ?")?(?:{names})"? *:"""


_YAML, _ANY = r"\.ya?ml", r".*"
# Patterns for the suffix and for the content. The first that fits decides, so marks come first.
_SIGNS = (
    (Kind.RUN, _ANY, r"(?s)\ASQLite format 3.{0,60}HILr"),
    (Kind.PAGE, _ANY, r'(?s)\A<!DOCTYPE html>.{0,200}"generator" content="hil-sdr'),
    (Kind.TABLE, _ANY, r'(?s)\A\s*\{.{0,999}"content": *"hil-sdr calibration table"'),
    (Kind.DRIFT_LOG, _ANY, r"\A\W*hil-sdr drift log"),
    (Kind.EXPORT, _ANY, r"\Acontroller,frame,(joint_error|receiver),bit_errors,"),
    (Kind.EXPORT, r"\.npz", r"(?s)\APK.{0,60}controllers\.npy"),
    (Kind.EXPORT, r"\.sigmf-(meta|data)", ""),
    (Kind.RUN_PART, r"\.sqlite-(wal|shm|lock|feed)", ""),
    (Kind.JUNIT, r"\.xml", "<testsuite"),
    (Kind.CERTIFICATE, r"\.key(_secret)?", "public-key"),
    (Kind.SWEEP_INDEX, r"\.json", _keys("digest")),
    (Kind.PLAN, r"\.json", _keys("plan")),
    (Kind.SWEEP, _YAML, _keys("experiment")),
    (Kind.BENCH, _YAML, _keys("backend")),
    (Kind.EXPERIMENT, _YAML, _keys("controllers|kind")),
    (Kind.BENCH, _YAML, _keys("inputs|phase_bits|one_hot")),
    (Kind.TOUCHSTONE, r"\.s\d+p", ""),
    (Kind.DATA, r"\.(csv|tsv|xlsx|mat|npy|npz)", ""),
    (Kind.CODE, r"\.py", ""),
)


def kind_of(path: Path) -> Kind | None:
    """None for what is not ours, or cannot be read. A pipe is left unread."""
    try:
        if path.is_dir():
            return Kind.SWEEP_FOLDER if kind_of(path / "sweep.json") is Kind.SWEEP_INDEX else None
        if not path.is_file():
            return None
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES).replace(b"\0", b"").decode("ascii", errors="ignore")
    except OSError:
        return None
    for kind, suffix, sign in _SIGNS:
        if re.fullmatch(suffix, path.suffix.lower()) and re.search(sign, head):
            return kind
    return None


def wrong_kind(name: object, kind: Kind) -> InputError:
    return InputError(f"{name}: this is {kind.value.format(name)}")


def refuse_other_kinds(path: Path, *wanted: Kind) -> None:
    """Refuse a file that is known to be of another kind. Its own reader judges any other."""
    if (kind := kind_of(path)) and kind not in wanted:
        raise wrong_kind(path, kind)
