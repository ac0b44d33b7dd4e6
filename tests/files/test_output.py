"""Every output is whole or absent."""

import json
import resource
import signal
from contextlib import contextmanager

import pytest

from hil import InputError
from hil.files.output import create, free_name, json_by_key, replacing


@contextmanager
def room_for(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def test_a_new_file_that_does_not_fit_leaves_nothing(tmp_path):
    with pytest.raises(InputError, match="new cannot be written"), room_for(2**20):
        create(tmp_path / "new", bytes(2**21))
    assert list(tmp_path.iterdir()) == []


def test_a_replacement_that_does_not_fit_leaves_the_old_file(tmp_path):
    path = tmp_path / "table"
    path.write_text("old")
    with pytest.raises(InputError), room_for(2**20), replacing(path) as partial:
        partial.write_bytes(bytes(2**21))
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


def test_a_link_to_nowhere_is_a_name_in_use(tmp_path):
    (tmp_path / "plan.json").symlink_to("elsewhere")
    with pytest.raises(InputError, match="already exists"):
        create(tmp_path / "plan.json", b"{}")
    assert free_name("plan", ".json").name == "plan-2.json"


def test_json_keeps_accents_and_file_names_that_are_not_unicode():
    keys = {"label": "banc d'été", "source": "caf\udce9.csv", "rows": [[1, 2], [3, 4]]}
    written = json_by_key(keys)
    assert (json.loads(written), written.count(b"\n")) == (keys, 5)
