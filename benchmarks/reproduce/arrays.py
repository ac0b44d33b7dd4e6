"""The paper's static and time-varying arrays.

Each band comes from a separate recomputation of the paper's model, and is about four standard
deviations wide at the paper's sample size. The paper's own figure is one draw from it.
"""

from harness import Scorecard, measured_data, run

# Controller: (paper, centre, half-width) for median SINR in dB, joint error in %, and goodput.
STATIC = {
    "fixed": ((-11.25, -11.64, 0.65), (97.80, 97.8, 0.9), (0.1484, 0.148, 0.017)),
    "matched": ((-8.97, -8.96, 0.32), (93.75, 93.4, 1.7), (0.2570, 0.257, 0.021)),
    "matched-joint": ((-8.97, -8.96, 0.32), (3.93, 4.1, 1.2), (0.9799, 0.979, 0.006)),
    "nulling": ((8.55, 8.55, 0.08), (0.12, 0.10, 0.2), (0.9994, 0.9995, 0.001)),
    "sinr": ((8.56, 8.55, 0.08), (0.12, 0.10, 0.2), (0.9994, 0.9995, 0.001)),
    "robust": ((8.55, 8.55, 0.08), (0.56, 0.63, 0.6), (0.9972, 0.997, 0.003)),
    "sinr-3bit": ((6.24, 6.21, 0.16), (9.84, 10.9, 2.1), (0.9497, 0.944, 0.011)),
    "known": ((9.71, 9.712, 0.012), (0, 0, 0), (1, 1, 0)),
}
TRACKING = {
    "frozen": ((0.71, 0.9, 0.6), (40.33, 39.0, 4.5), (0.5053, 0.513, 0.018)),
    "periodic": ((7.40, 7.42, 0.08), (19.38, 17.7, 3.8), (0.5898, 0.595, 0.014)),
    "predictive-sinr": ((7.67, 7.69, 0.08), (19.87, 17.3, 3.8), (0.5883, 0.597, 0.014)),
    "predictive-nulling": ((7.67, 7.69, 0.08), (19.82, 17.3, 3.8), (0.5885, 0.597, 0.014)),
    "predictive-matched": ((-10.16, -10.06, 0.3), (33.74, 34.7, 4.6), (0.5342, 0.531, 0.019)),
    "known": ((9.72, 9.73, 0.03), (8.45, 7.7, 2.4), (0.6279, 0.630, 0.009)),
}
FIGURES = (
    ("median SINR, dB", "sinr_median_db", 1),
    ("joint error, %", "joint_error_rate", 100),
    ("goodput", "goodput", 1),
)

card = Scorecard()


def compare(results: dict, expected: dict) -> None:
    for name, bands in expected.items():
        for (label, key, scale), band in zip(FIGURES, bands, strict=True):
            if band:
                card.band(f"{name}: {label}", scale * results[name][key], *band[1:], paper=band[0])


card.heading("static-array")
compare(run("static-array"), STATIC)
card.heading("static-array with 16 pilots")
lean = run("static-array", controllers="sinr", schedule__initial_pilots=16)
compare(lean, {"sinr": (None, (1.37, 1.3, 0.8), (1.0551, 1.056, 0.004))})

card.heading("static-array on 8-bit phase shifters, against a plain coordinate search")
phase_only = run("static-array", controllers="sinr", bench__phase_bits=8)["sinr"]
card.at_most("sinr: joint error, %", 100 * phase_only["joint_error_rate"], 7)
card.at_least("sinr: median SINR, dB", phase_only["sinr_median_db"], 6.75)

card.heading("dynamic-array")
tracking = run("dynamic-array")
compare(tracking, TRACKING)
for name in TRACKING:
    most = 365 if name in ("frozen", "periodic") else 435
    card.band(f"{name}: most switches", tracking[name]["switches_max"], most, 0, paper=most)
for title, keys, band in (
    ("period 128", {"schedule__period": 128}, (0.4193, 0.451, 0.035)),
    ("period 256", {"schedule__period": 256}, (0, 0, 0)),
    ("twice the drift", {"scene__drift": 2}, (0.5140, 0.524, 0.02)),
):
    card.heading(f"dynamic-array at {title}")
    results = run("dynamic-array", controllers="predictive-sinr", **keys)
    compare(results, {"predictive-sinr": (None, None, band)})

if folder := measured_data():
    card.heading("static-array on measured Wi-Fi channels")
    results = run("static-array", scene__responses=str(folder / "channels" / "responses.csv"))
    # The reference gives no width for the SINRs or for `matched`. These are like those above.
    compare(
        results,
        {
            "matched": ((None, -15.3, 0.32), (None, 99.0, 0.65), None),
            "sinr": ((None, 7.05, 0.16), (None, 6.1, 1.5), None),
            "sinr-3bit": ((None, 1.7, 0.32), (None, 62.1, 3), None),
        },
    )
card.finish()
