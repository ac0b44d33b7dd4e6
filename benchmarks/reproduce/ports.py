"""The binary port channel: zero-error codes, the pilot bound, both erasure tables, and 156 bits."""

import math
import secrets

from harness import Scorecard, run

from hil.planners.pilots import pilot_bound, plan_pilots

FRAMES = 5000
BOUNDS = {(3, 156): 0.00931617313756, (4, 156): 0.01190837693147, (3, 157): 0.01447296121611}
# Pairs are the paper's figure and the expected one. Joint errors, in %, are expected at their exact
# means over random matrices.
# Payload; joint error; joint error at 80 bits; first decodable slot and its tolerance; row XORs.
SCHEMES = {
    "time-division": (74, (0.42, 0.401), (11.90, 12.686), (131.9, 132.0, 1), (1770, 1767)),
    "fixed-port": (77, (0.56, 0.318), (2.78, 2.868), (133.6, 132.7, 4), (6053, 6020)),
    "scan": (77, (0.56, 0.380), (4.14, 3.973), (134.5, 134.1, 4), (3783, 3778)),
    "structured": (93, (0.56, 0.384), (0.26, 0.200), (157.8, 157.8, 1), (4133, 4104)),
    "causal": (154, (0.56, 0.436), (0.26, 0.200), (175.9, 175.9, 1), (7053, 7046)),
    "known": (158, (0.58, 0.521), (0, 0), (177.3, 177.3, 1), (7293, 7294)),
}


def four_deviations(percent):
    return 4 * math.sqrt(percent * (100 - percent) / FRAMES)


def zero_error(card):
    card.heading("Zero-error codes, 192 slots")
    full = run("binary-zero-error")
    plain = run("binary-zero-error", controllers="structured", payload_bits=126)
    for label, figures, bits, paper in [
        ("time division", full["time-division"], 96, 96),
        ("three-phase", plain["structured"], 126, 126),
        ("three-phase with extensions", full["structured"], 127, None),
        ("causal", full["causal"], 191, 191),
    ]:
        delivered = figures["goodput"] * 192 / 2
        met = round(delivered, 9) == bits and figures["switches_max"] <= 1
        card.row(f"{label}: bits delivered", delivered, paper, f"{bits}, one switch", met)


def planning(card):
    card.heading("Pilot bound, 192 slots, retention 0.9")
    for (pilots, bits), bound in BOUNDS.items():
        ours = pilot_bound(192, pilots, bits, 0.9)
        card.band(f"{pilots} pilots, {bits} bits", ours, bound, 1e-14, round(bound, 8))
    plan = plan_pilots(192, 0.9, 0.01)
    card.band("best pilots for 1%", plan.pilots, 3, 0, 3)
    card.band("best payload for 1%", plan.payload_bits, 156, 0, 156)


def selected_payloads(card):
    card.heading(f"Selected payloads, {FRAMES} frames")
    results = run("binary-ports", frames=FRAMES)
    for name, (bits, (paper, exact), _, first, xors) in SCHEMES.items():
        figures, means = results[name], results[name]["metrics"]
        error = 100 * figures["joint_error_rate"]
        card.band(f"{name}: payload bits", figures["payload_bits"], bits, 0, bits)
        card.band("  joint error, %", error, exact, four_deviations(exact), paper)
        card.band("  first decodable slot", means["first_decodable_slot"], *first[1:], first[0])
        card.band("  row XORs", means["row_xors"], xors[1], 0.025 * xors[1], xors[0])
        card.at_most("  undetected errors", figures["undetected_errors"], 0, 0)
    switches = results["causal"]["switches_mean"]
    card.band("causal: mean switches", switches, 0.4995, four_deviations(50) / 100, 0.506)


def common_payload(card):
    card.heading(f"80 bits for all, {FRAMES} frames")
    results = run("binary-ports", frames=FRAMES, payload_bits=80, seed=1)
    for name, (_, _, (paper, exact), _, _) in SCHEMES.items():
        # Where errors are this frequent, one fixed matrix adds spread of its own.
        within = 2.5 if name == "time-division" else four_deviations(exact)
        error = 100 * results[name]["joint_error_rate"]
        card.band(f"{name}: joint error, %", error, exact, within, paper)


def beyond_the_paper(card):
    seed = secrets.randbits(32)  # Drawn afresh, so that nothing can have been fitted to it.
    card.heading(f"156 bits, 500,000 frames, seed {seed}")
    figures = run("binary-156", seed=seed)["causal"]
    card.band("joint error, %", 100 * figures["joint_error_rate"], 0.9316, 0.055, 1.04)
    card.at_most("its 95% upper bound, %", 100 * figures["joint_error_upper"], 1, 1.309)
    card.at_most("undetected errors", figures["undetected_errors"], 0)


if __name__ == "__main__":
    card = Scorecard()
    for part in (zero_error, planning, selected_payloads, common_payload, beyond_the_paper):
        part(card)
    card.finish()
