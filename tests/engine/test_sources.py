"""No result mixes two versions of a user's code or files, and each can be traced to its own."""

import json
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import hil
from hil.engine.load import load_job
from hil.engine.parallel.worker import pack_task, unpack_result, work
from hil.engine.runner import run_job
from hil.engine.sources import Sources
from hil.runs.reader import read_run

CONTROLLER = """import numpy as np, hil
{top}
class Mine(hil.ArrayController):
    def receive(self):
        h, g = yield from self.train()
        w = self.view.states.realise({weight})
        return hil.decode_nearest((yield from self.read_data(w)), np.vecdot(w, h)[:, None])
"""
GOOD = CONTROLLER.format(top="", weight="hil.sinr_weight(self.view.states, h, g)")
BAD = CONTROLLER.format(top="", weight="h")
KEYS = {"frames": 40, "controllers": "mine.py:Mine"}


def responses(seed):
    rows = np.random.default_rng(seed).normal(size=(4, 16))
    names = [f"{user}{n}_{part}" for user in "hg" for n in range(4) for part in ("re", "im")]
    np.savetxt("r.csv", rows, delimiter=",", header=",".join(names), comments="")


def interrupted(keys):
    def interrupt(done):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_job(load_job("static-array", "sim", keys), Path("cut.sqlite"), progress=interrupt)


def resume(keys):
    return hil.run("static-array", settings=keys, out="cut.sqlite", resume=True)


def test_an_edited_controller_is_refused_by_name_until_it_is_put_back(cli):
    Path("mine.py").write_text(GOOD)
    interrupted(KEYS)
    Path("mine.py").write_text(BAD)
    with pytest.raises(hil.InputError, match=r"the code of controller Mine \(.*mine\.py\)"):
        resume(KEYS)
    assert GOOD in cli("show", "cut.sqlite", "--code").out
    Path("mine.py").write_bytes(b"\xef\xbb\xbf" + GOOD.replace("\n", "\r\n").encode())
    assert resume(KEYS)["controllers"]["Mine"]["frames"] == 40


def test_a_module_that_the_controller_imports_counts_too(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "lab_constants", raising=False)
    Path("lab_constants.py").write_text("SHARE = 1\n")
    top = "from lab_constants import SHARE"
    Path("mine.py").write_text(CONTROLLER.format(top=top, weight="h - SHARE * g"))
    interrupted(KEYS)
    Path("lab_constants.py").write_text("SHARE = 0.5\n")
    with pytest.raises(hil.InputError, match=r"lab_constants\.py"):
        resume(KEYS)
    del sys.modules["lab_constants"]


def test_a_changed_data_file_is_refused_by_its_key():
    responses(0)
    keys = {"frames": 40, "controllers": "sinr", "scene.responses": "r.csv"}
    interrupted(keys)
    responses(1)
    with pytest.raises(hil.InputError, match=r"the file of scene\.responses \(.*r\.csv\)"):
        resume(keys)


def cell(text, **variables):
    names = {"__name__": "__main__", **variables}
    exec(text, names)
    return names["Mine"]


@pytest.mark.parametrize(
    ("top", "edited"),
    [
        ("def share(): return 1", "def share(): return 2"),
        ("SHARE = 1\ndef share(): return SHARE", "SHARE = 2\ndef share(): return SHARE"),
        ("P = {'a': 1}\nshare = lambda: P['a']", "P = {'a': 2}\nshare = lambda: P['a']"),
        ("share = (lambda s: lambda: s)(1)", "share = (lambda s: lambda: s)(2)"),
        ("def share(s=np.ones(1)): return s", "def share(s=np.zeros(1)): return s"),
    ],
)
def test_a_notebooks_class_is_told_apart_by_its_code(top, edited):
    def keys(top):
        mine = cell(CONTROLLER.format(top=top, weight="h - share() * g"))
        return {"frames": 2, "controllers": [mine]}

    resume(keys(top))
    resume(keys(f"# Run again, further down.\n\n{top}"))
    with pytest.raises(hil.InputError, match="the class Mine, or a function or variable"):
        resume(keys(edited))


def test_a_notebooks_logs_and_counters_are_no_change_of_code():
    top = "calls, log = 0, []\ndef share():\n    global calls\n    calls += 1\n    log.append(1)\n"
    mine = cell(CONTROLLER.format(top=f"{top}    return 1", weight="h - share() * g"))
    keys = {"frames": 2, "controllers": [mine]}
    assert resume(keys) == resume(keys)


def test_a_sweep_reads_its_code_and_files_once():
    responses(0)
    # The user saves both files as the first point runs.
    top = f"def save():\n    open('mine.py', 'w').write({BAD!r})\n    open('r.csv', 'w')"
    weight = "save() or hil.sinr_weight(self.view.states, h, g)"
    Path("mine.py").write_text(CONTROLLER.format(top=top, weight=weight))
    keys = KEYS | {"scene.responses": "r.csv"}
    points = hil.sweep("static-array", grid={"seed": [0, 1]}, settings=keys, out="swept")["points"]
    assert Path("mine.py").read_text() == BAD
    assert max(point["controllers"]["Mine"]["joint_errors"] for point in points) < 4
    responses(0)
    with pytest.raises(hil.InputError, match="the code of controller Mine"):
        hil.sweep("static-array", grid={"seed": [0, 1]}, settings=keys, out="swept", resume=True)


def test_a_worker_runs_the_code_that_the_run_began_with():
    Path("mine.py").write_text(GOOD)
    task = pack_task(load_job("static-array", "sim", KEYS), range(8), ["Mine"])
    Path("mine.py").write_text(BAD)
    batch, _ = unpack_result(work(task))
    assert sum(done.bit_errors.sum() for done in batch.receptions) == 0


def test_a_file_that_its_reader_opens_itself_may_not_change():
    Path("taken.npy").write_bytes(b"one")
    sources = Sources()
    assert list(sources.named_files({"a": {"B": ["taken.npy"]}, "c": "x.y"}, "", ())) == ["a.b.0"]
    Path("taken.npy").write_bytes(b"one")
    sources.check_unchanged()
    Path("taken.npy").write_bytes(b"other")
    with pytest.raises(hil.InputError, match=r"taken\.npy was changed after the start"):
        sources.check_unchanged()


def test_a_run_without_these_records_resumes_and_says_that_the_build_changed():
    Path("mine.py").write_text(GOOD)
    interrupted(KEYS)
    with read_run("cut.sqlite") as run:
        assert len(run.meta["versions"]["hil-sdr build"]) == 12
        setups = [{k: v for k, v in run.meta["setups"][0].items() if k != "versions"}]
    with closing(sqlite3.connect("cut.sqlite")) as db, db:
        db.execute("DELETE FROM meta WHERE key IN ('code', 'files', 'parameters', 'purposes')")
        older = {"versions": {"hil-sdr": "0.1.0"}, "setups": setups}
        db.executemany(
            "REPLACE INTO meta VALUES (?, ?)", [(k, json.dumps(v)) for k, v in older.items()]
        )
    (notice,) = resume(KEYS)["notices"]
    assert notice.startswith("It was resumed at frame 32 under hil-sdr")
