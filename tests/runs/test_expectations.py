from xml.etree import ElementTree

import pytest

EXPERIMENT = """
frames: 32
controllers: [sinr, matched]
expect:
  all: {max_switches: 8, max_joint_error: 1}
  sinr: {min_goodput: 0.9, max_joint_error: 0.1}
"""


@pytest.fixture
def judged(cli, tmp_path):
    (tmp_path / "e.yaml").write_text(EXPERIMENT)

    def judged(*assignments):
        sets = [word for assignment in assignments for word in ("--set", assignment)]
        done = cli("run", "e.yaml", *sets, "--junit", "result.xml", "--json")
        return done, ElementTree.parse(tmp_path / "result.xml").find("testsuite")

    return judged


def test_met_expectations_give_exit_0(judged):
    done, suite = judged()
    assert (done.status, suite.get("tests"), suite.get("failures")) == (0, "6", "0")
    assert [v["limit"] for v in done.json["expectations"] if "error" in v["expect"]] == [0.1, 1]


@pytest.mark.parametrize(
    "limit",
    ["max_joint_error=0.1", "max_joint_error_upper=0.9", "min_goodput=0.9", "max_switches=7"],
)
def test_a_miss_gives_exit_1_and_a_failed_case(judged, limit):
    done, suite = judged(f"expect.matched.{limit}")
    failed = [case.get("name") for case in suite if case.find("failure") is not None]
    assert (done.status, failed) == (1, [f"matched: {limit.partition('=')[0]}"])
    assert done.json["status"] == "complete"


@pytest.mark.parametrize(
    ("assignment", "advice"),
    [("expect.snir.max_reads=1", "sinr"), ("expect.sinr.max_switch=1", "expect.sinr.max_switches")],
)
def test_a_misspelt_expectation_is_an_error_not_a_pass(judged, assignment, advice):
    done, suite = judged(assignment)
    assert (done.status, suite.get("errors")) == (2, "1")
    assert f"did you mean {advice}?" in done.err
