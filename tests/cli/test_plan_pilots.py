import json

import pytest

from hil.cli.plan_pilots import plan_pilots
from hil.errors import InputError


@pytest.mark.parametrize("keys", [[], ["Slots=1.92e2", "retention=90%", "target=1 %"]])
def test_json_holds_the_plan_and_every_pilot_count(keys, capsys):
    plan_pilots(keys, as_json=True)
    plan = json.loads(capsys.readouterr().out)
    assert (plan["pilots"], plan["payload_bits"]) == (3, 156)
    assert plan["bound"] == pytest.approx(0.00931617313756, abs=1e-13)
    assert len(plan["by_pilots"]) == 191
    assert plan["by_pilots"][3] == {"pilots": 4, "payload_bits": 155}


def test_table_shows_the_neighbouring_pilot_counts(capsys):
    plan_pilots([], as_json=False)
    text = capsys.readouterr().out
    assert "3 pilots and 156 bits per user" in text
    assert ["4", "155", "0.007043"] in [line.split() for line in text.splitlines()]


@pytest.mark.parametrize(
    ("key", "advice"),
    [
        ("retention=0", "above 0"),
        ("retention=1.2", "at most 1; use 1$"),
        ("retention=90", "write 0.9 for 90%"),
        ("retention=most%", "must be a number"),
        ("target=0", "at least 1e-30"),
        ("target=1", "below 1"),
        ("slots=1e9", "from 2 to 65536"),
        ("slot=64", "did you mean slots"),
    ],
)
def test_bad_keys_are_named_with_a_way_out(key, advice):
    with pytest.raises(InputError, match=f"^--set {key}: .*{advice}"):
        plan_pilots([key], as_json=False)
