"""The report's table of how many interferers a receiver counted."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from hil.reports.figures import Table
from hil.runs.reader import RunReader

_CAPTION = (
    "The share of frames in which the receiver settled on each number of interferers. Two that "
    "the array cannot tell apart count as one."
)


def count_sections(run: RunReader) -> Iterator[Table]:
    query = (
        "SELECT controllers.name, value FROM metrics JOIN controllers ON id = controller "
        "WHERE metrics.name = 'interferers' AND value IS NOT NULL"
    )
    counted: dict[str, Counter[float]] = defaultdict(Counter)
    for name, count in run.db.execute(query):
        counted[name][count] += 1
    if not counted:
        return
    counts = sorted(set().union(*counted.values()))
    rows = [["Controller", *(f"{count:g} counted, %" for count in counts)]]
    for name, frames in counted.items():
        rows.append([name, *(f"{100 * frames[count] / frames.total():.1f}" for count in counts)])
    yield Table("Interferers counted", _CAPTION, rows)
