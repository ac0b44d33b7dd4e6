"""The example notebook, in a real kernel."""

import nbformat
import pytest
from nbclient import NotebookClient

CHECKS = """
assert health["status"] == "ok"
assert on_source_db > elsewhere_db + 6 and len(samples) == 4096
assert abs(pattern.direction_deg - 20) < 2 and np.allclose(both.directions_deg, [-5, 20], atol=2)
assert list(after.to_pandas().controller) == ["sinr", "Loaded"]
assert len(points) == 4 * 3 * 2
assert reply.status == 200 and live.returncode is not None
assert heard[-1] == "SP8T:STATE:3"

rough_db, calibrated_db = (float(row[1]) for row in page._chapters[0].tables[2].rows[1:3])
assert calibrated_db > rough_db + 5
"""
BROKEN = """\
class Broken(hil.ArrayController):
    def receive(self):
        yield 1 / 0

try:
    hil.run({"controllers": [Broken]})
except hil.InputError as error:
    print(error)
"""


@pytest.mark.long
def test_the_tour_runs_and_shows_its_results(checkout, libiio, tmp_path, monkeypatch):
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path / "jupyter"))
    notebook = nbformat.read(checkout / "examples/tour.ipynb", as_version=4)
    notebook.cells += map(nbformat.v4.new_code_cell, (CHECKS, BROKEN))
    NotebookClient(notebook, timeout=600, startup_timeout=120).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = "".join(output.get("data", {}).get("text/html", "") for output in outputs)
    for part in (
        "Every check passed.",
        '<progress value="8" max="8">',
        '<progress value="12" max="12">',
        "Calibrating virtual-array-rough",
        "B: Loaded - A: Loaded",
        'alt="Constellations"',
        'alt="Joint error of Loaded"',
    ):
        assert part in shown
    assert all(part in outputs[-1].text for part in ("Broken failed with ZeroDivision", "line 3"))
