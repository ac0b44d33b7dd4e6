"""What the shipped two-stage sweeps select, beside what the paper selects."""

import json
import subprocess
import tempfile

from harness import HIL, Scorecard

# Sweep: its key, and for each controller the paper's choice and how far from it ours may lie.
# `robust` is not held to the paper's 32 pilots. Its true error there, 0.6%, is above the paper's
# screening limit of 0.5%, so most seeds give it 64.
PAPER = {
    "pilot-count": ("schedule.initial_pilots", {"nulling": (32, 0), "sinr": (32, 0)}),
    "period": ("schedule.period", {"predictive-sinr": (64, 0), "predictive-matched": (64, 0)}),
    "payload": (
        "payload_bits",
        {
            "time-division": (74, 2),
            "fixed-port": (77, 2),
            "scan": (77, 2),
            "structured": (93, 2),
            "causal": (154, 2),
            "known": (158, 2),
        },
    ),
}

card = Scorecard()
for sweep, (key, choices) in PAPER.items():
    card.heading(f"hil sweep {sweep}: {key}")
    with tempfile.TemporaryDirectory() as folder:
        printed = subprocess.check_output([HIL, "sweep", sweep, "--json"], cwd=folder)
    for name, result in json.loads(printed)["selection"].items():
        ours = (result["chosen"] or {}).get(key, float("nan"))
        if name in choices:
            card.band(name, ours, *choices[name], paper=choices[name][0])
        else:
            print(f"  {name:42}{ours:>14}{32:>14}   not held to it")
card.finish()
