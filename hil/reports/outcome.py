"""The sentences that say what came out: who won, who tied, and how sure that is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hil.runs.table import percent

from .opening import counted, in_words

Figures = Mapping[str, Any]


@dataclass(frozen=True)
class Ranking:
    """Of the controllers that a receiver could be. Ideal references take no part."""

    best: str
    #: Those that these frames cannot tell from the best.
    tied: list[str]
    #: The paired differences from the best of those that it beats, the closest first.
    beaten: list[Figures]


def ranking(controllers: Figures, comparisons: Sequence[Figures]) -> Ranking | None:
    """`comparisons` are each controller minus the best. None if no message arrived."""
    real = {
        name: f["goodput"]
        for name, f in controllers.items()
        if f["goodput"] is not None and not f["ideal"]
    }
    if not any(real.values()):
        return None
    best = comparisons[0]["second"] if comparisons else max(real, key=real.__getitem__)
    beaten = [p for p in comparisons if p["first"] in real and p["goodput_interval"][1] < 0]
    beaten.sort(key=lambda pair: -pair["goodput_difference"])
    decided = {best, *(pair["first"] for pair in beaten)}
    return Ranking(best, [name for name in real if name not in decided], beaten)


def performance(figures: Figures) -> str:
    """
    >>> performance({"goodput": 1, "joint_errors": 0, "frames": 100, "joint_error_upper": 0.0295})
    '1.0000 bit/slot with no wrong frame in 100 (a joint error under 2.95%, with 95% confidence)'
    """
    goodput, upper = f"{figures['goodput']:.4f} bit/slot", percent(figures["joint_error_upper"])
    if not figures["joint_errors"]:
        return (
            f"{goodput} with no wrong frame in {figures['frames']:,} (a joint error under "
            f"{upper}%, with 95% confidence)"
        )
    return (
        f"{goodput} with {percent(figures['joint_error_rate'])}% of its frames wrong (at most "
        f"{upper}%, with 95% confidence)"
    )


def run_outcome(controllers: Figures, comparisons: Sequence[Figures]) -> str:
    ran = {name: figures for name, figures in controllers.items() if figures["frames"]}
    if not ran:
        return "No frame was finished, so there is no result."
    ranked = ranking(ran, comparisons)
    ideal = [
        f"The ideal reference {name} reaches {figures['goodput']:.4f} bit/slot."
        for name, figures in ran.items()
        if figures["ideal"]
    ]
    if ranked:
        return " ".join([*_contest(ranked, ran), *ideal])
    if len(ideal) < len(ran):
        return " ".join(["No controller delivered a single right message, so none won.", *ideal])
    return " ".join(ideal)


def _contest(ranked: Ranking, controllers: Figures) -> list[str]:
    best = ranked.best
    figures = performance(controllers[best])
    if not ranked.tied and not ranked.beaten:
        return [f"{best} delivers {figures}."]
    if ranked.tied:
        frames = min(controllers[name]["frames"] for name in (best, *ranked.tied))
        sentences = [
            f"{in_words([best, *ranked.tied])} tie for the most goodput: "
            f"{counted(frames, 'frame')} cannot tell them apart with 95% confidence.",
            f"Of these, {best} delivers {figures}.",
        ]
    else:
        sentences = [f"{best} wins: it delivers {figures}."]
    if ranked.beaten:
        closest = ranked.beaten[0]
        names = [pair["first"] for pair in ranked.beaten]
        margin = _margin(closest)
        if len(names) == 1:
            sentences.append(f"It beats {names[0]} by {margin}.")
        else:
            sentences.append(
                f"It beats {in_words(names)}, each with 95% confidence. The closest of them, "
                f"{names[0]}, is behind by {margin}."
            )
    return sentences


def pair_outcome(pair: Figures) -> str:
    """Of a paired difference between two runs, whose controllers are named as `A: sinr`."""
    low, high = pair["goodput_interval"]
    first, second = (
        "{2} in {0}".format(*pair[side].partition(": ")) for side in ("first", "second")
    )
    if low <= 0 <= high:
        return f"{first} and {second} tie, as far as these frames can tell."
    winner, loser = (first, second) if low > 0 else (second, first)
    return f"{winner} beats {loser} by {_margin(pair)}."


def _margin(pair: Figures) -> str:
    least, most = sorted(map(abs, pair["goodput_interval"]))
    difference = abs(pair["goodput_difference"])
    return f"{difference:.4f} bit/slot (95% interval {least:.4f} to {most:.4f})"
