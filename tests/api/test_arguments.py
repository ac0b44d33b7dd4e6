"""What programs really pass, and results that outlive a change of folder."""

import json
import os
from itertools import count
from pathlib import Path

import numba
import numpy as np
import pytest
import yaml

import hil
from hil.compiled import compiled

TINY = {"frames": 2, "controllers": "sinr"}


def test_none_means_the_default():
    assert hil.run(TINY, settings=None, workers=None)["status"] == "complete"
    assert hil.run(TINY, settings="seed=3", workers=np.int64(1))["seed"] == 3


@pytest.mark.parametrize(
    "values", [(n for n in (0, 10)), {10, 0}, np.array([0, 10]), {0: "a", 10: "b"}.keys()]
)
def test_any_iterable_gives_a_grid(values):
    found = hil.sweep(TINY, grid={"scene.inr_db": values}, settings=None, workers=None)
    assert [point["values"]["scene.inr_db"] for point in found["points"]] == [0, 10]


@pytest.mark.parametrize(
    "arguments",
    [
        *({"workers": "two"}, {"workers": 1.5}, {"settings": 3}, {"settings": [("seed", 1)]}),
        *({"out": 3}, {"bench": None}, {"settings": {"seed": count()}}, {"out": "run.pdf"}),
    ],
)
def test_other_arguments_are_refused(arguments):
    with pytest.raises(hil.InputError):
        hil.run(TINY, **arguments)
    assert not list(Path().iterdir())


def test_a_result_finds_its_own_file_from_another_folder():
    results = []
    for frames in (2, 3):
        Path("deeper").mkdir()
        os.chdir("deeper")
        results.append(hil.run(TINY | {"frames": frames}, out="run.sqlite"))
    first = results[0]
    assert first["run_file"] == "run.sqlite"
    assert yaml.safe_load(yaml.safe_dump(first)) == json.loads(json.dumps(first)) == first
    assert hil.load(first["run_file"])["joint_error"].shape == (1, 2)
    assert hil.show(first["run_file"])["frames_planned"] == 2
    page = hil.report(*results)
    os.chdir("..")
    assert "Every other key is the same" in Path(page).read_text()


def test_a_kernel_goes_without_a_cache_where_none_can_be_written():
    names = {}
    exec("def double(x):\n    return 2 * x", names)  # It has no folder, as a read-only install.
    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(cache=True)(names["double"])
    assert compiled(names["double"])(4) == 8
