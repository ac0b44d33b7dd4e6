"""Simulating frames for another process: a local parent, or a Dask scheduler."""

import io
import json
import os
import sys
import time
import traceback
from functools import lru_cache
from importlib.metadata import version
from typing import IO, Any

from hil.engine.frames import Batch, run_frames
from hil.engine.load import Job, restore_job, stored_texts
from hil.engine.sources import Sources
from hil.errors import HilError, InputError
from hil.runs.provenance import changed_sources
from hil.serialise import deserialise, serialise

_LENGTH_BYTES = 8
# The user's modules by path, as they were when Python loaded them, which it does once a process.
_modules: dict[str, str] = {}


def pack_task(job: Job, frames: range, controllers: list[str]) -> bytes:
    """A task is whole in itself, so any worker may take it, any number of times."""
    order = {"job": json.dumps(job.stored), "frames": frames, "controllers": controllers}
    return _pack({"version": _version(), **order})


def work(task: bytes) -> bytes:
    order = _unpack(task)
    reply: dict[str, Any]
    try:
        if order["version"] != _version():
            raise InputError(
                f"a worker has hil-sdr {_version()}, and this is {order['version']}; "
                "install the same version on both"
            )
        job = _job(order["job"])
        started = time.thread_time()
        with job.backend.open(job.experiment.stage):
            batch = run_frames(job.experiment, job.backend, order["frames"], order["controllers"])
        reply = {"batch": batch, "seconds": time.thread_time() - started}
    except HilError as error:
        reply = {"refusal": str(error)}
    except Exception:
        reply = {"crash": traceback.format_exc()}
    return _pack(reply)


def unpack_result(result: bytes) -> tuple[Batch, float]:
    """The batch, and the processor seconds that it took."""
    reply = _unpack(result)
    if "refusal" in reply:
        raise InputError(reply["refusal"])
    if "crash" in reply:
        raise RuntimeError(f"a worker crashed:\n{reply['crash']}")
    return reply["batch"], reply["seconds"]


def write_message(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(_LENGTH_BYTES, "little") + message)
    pipe.flush()


def read_message(pipe: IO[bytes]) -> bytes | None:
    """None once the other end has gone."""
    length = pipe.read(_LENGTH_BYTES)
    message = pipe.read(size := int.from_bytes(length, "little"))
    return message if len(length) == _LENGTH_BYTES and len(message) == size else None


def _pack(value: dict[str, Any]) -> bytes:
    stream = io.BytesIO()
    for part in serialise(value):
        write_message(stream, part)
    return stream.getvalue()


def _unpack(message: bytes) -> Any:
    stream = io.BytesIO(message)
    return deserialise(list(iter(lambda: read_message(stream), None)), objects=True)[0]


@lru_cache(maxsize=1)
def _version() -> str:
    return version("hil-sdr")


@lru_cache(maxsize=8)
def _job(stored: str) -> Job:
    """The user's files come with the task, so that saving one meanwhile changes nothing."""
    sent = json.loads(stored)
    sources = Sources()
    named = {record["reference"].rpartition(":")[0] for record in sent["code"].values()}
    sources.hold({path: text for path, text in stored_texts(sent).items() if path in named})
    sources.hold(_modules)
    job = restore_job(sent, sources)
    for record in job.code.values():
        _modules.update({path: text for path, text in record["texts"].items() if path not in named})
    if changed := ", ".join(changed_sources(sent, job.stored)):
        raise InputError(
            f"a worker found a change in {changed} since the start; put that back and add "
            "--resume, or start again"
        )
    return job


def _serve_parent() -> None:
    results = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # A controller's prints are not results.
    try:
        while task := read_message(sys.stdin.buffer):
            write_message(results, work(task))
    except BrokenPipeError:
        os._exit(0)  # The parent was killed, and nobody is left to flush to.


if __name__ == "__main__":
    _serve_parent()
