"""The sentences that say what a sweep varied, and what came out."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from hil.runs.table import percent
from hil.sweeps.table import varied_keys

from .names import quantity_of, value_text, with_value
from .opening import counted, in_words
from .outcome import Ranking, performance, ranking
from .series import is_numeric

Summary = dict[str, Any]

_MOST_LISTED = 6


def what_was_swept(summary: Summary) -> str:
    points = summary["points"]
    ranges = [_range_text(key, points) for key in varied_keys(summary)] or ["the controllers"]
    counts = {each["frames"] for point in points for each in point["controllers"].values()}
    text = f"This sweep ran it at {counted(len(points), 'point')} on the bench {summary['bench']}"
    if counts:
        text += f", with {'up to ' if len(counts) > 1 else ''}{counted(max(counts), 'frame')} each"
    seeds = {point["seed"] for point in points if "seed" in point}
    if len(seeds) == 1:
        text += f" and the seed {seeds.pop()}"
    return f"{text}. It varied {in_words(ranges)}."


def _range_text(key: str, points: list[Summary]) -> str:
    values = [point["values"][key] for point in points if key in point["values"]]
    texts = list(dict.fromkeys(map(value_text, sorted(values) if is_numeric(values) else values)))
    name, unit = quantity_of(key)
    span = f"{texts[0]} to {texts[-1]}" if len(texts) > _MOST_LISTED else ", ".join(texts)
    article = "" if key.startswith("parameters.") else "the "
    return f"{article}{name} ({span}{f' {unit}' if unit else ''})"


def _rankings(summary: Summary) -> Iterator[tuple[Summary, Ranking | None]]:
    """Of the points at which controllers compete."""
    for point in summary["points"]:
        if sum(not figures["ideal"] for figures in point["controllers"].values()) > 1:
            yield point, ranking(point["controllers"], point["comparisons"])


def winner_rows(summary: Summary) -> list[list[str]]:
    rows = [["Point", "Most goodput", "Tied with it"]]
    for point, ranked in _rankings(summary):
        cells = (
            [ranked.best, ", ".join(ranked.tied) or "none"]
            if ranked
            else ["no message arrived", "-"]
        )
        rows.append([_where(point["values"]), *cells])
    return rows


def _where(values: Summary) -> str:
    named = (with_value(key, value) for key, value in values.items() if key != "controllers")
    return ", ".join(named) or value_text(values.get("controllers"))


def sweep_outcome(summary: Summary, key: str) -> str:
    if not any(point["controllers"] for point in summary["points"]):
        return "No frame was finished, so there is no result."
    sentences = [*_choices(summary), *_contest(summary)]
    is_tuning = key.startswith("parameters.")
    if not summary["selection"] and (is_tuning or not sentences):
        sentences += _extremes(summary, key.split(".")[1] if is_tuning else None)
    return " ".join(sentences)


def _choices(summary: Summary) -> Iterator[str]:
    for name, result in summary["selection"].items():
        chosen = [each for each in result["candidates"] if each["values"] == result["chosen"]]
        if chosen:
            yield (
                f"For {name} it chose {_where(result['chosen'])}, which gave "
                f"{chosen[0]['goodput']:.4f} bit/slot on {chosen[0]['frames']:,} new frames, with "
                f"a joint error of at most {percent(chosen[0]['simultaneous_upper'])}%."
            )
        elif result["candidates"]:
            target = percent(summary["select"]["target_error"])
            yield f"For {name}, validation could not show a joint error under {target}%."
        else:
            yield f"For {name}, no point passed the screening."


def _contest(summary: Summary) -> Iterator[str]:
    rankings = [ranked for _, ranked in _rankings(summary)]
    total = counted(len(rankings), "point")
    wins = Counter(ranked.best for ranked in rankings if ranked and not ranked.tied)
    ties = [ranked for ranked in rankings if ranked and ranked.tied]
    for name, count in wins.most_common():
        yield (
            f"{name} wins at {count} of {total}: it has more goodput than every other, with 95% "
            "confidence."
        )
    if ties:
        sharers = Counter(name for ranked in ties for name in (ranked.best, *ranked.tied))
        names = [
            name if n == len(ties) else f"{name} (at {n})" for name, n in sharers.most_common()
        ]
        yield (
            f"At {len(ties)} of {total} the lead is a tie, which these frames cannot decide with "
            f"95% confidence. It is shared by {in_words(names)}."
        )
    if dead := rankings.count(None):
        yield f"At {dead} of {total}, no controller delivered a single right message."


def _extremes(summary: Summary, tuned: str | None) -> Iterator[str]:
    """Where each controller does best, or only the one whose parameter is swept."""
    results: dict[str, list[tuple[Summary, Summary]]] = {}
    for point in summary["points"]:
        for name, figures in point["controllers"].items():
            if tuned is None or name.lower().replace("_", "-") == tuned.replace("_", "-"):
                results.setdefault(name, []).append((point["values"], figures))
    for name, each in results.items():
        each.sort(key=lambda result: -result[1]["goodput"])
        (values, best), *others = each
        if not best["goodput"]:
            yield f"{name} delivered no right message at any point."
            continue
        yield f"{name} does best at {_where(values)}, where it delivers {performance(best)}."
        close = [v for v, f in others if f["goodput_interval"][1] >= best["goodput_interval"][0]]
        if close:
            rivals = counted(len(close), "other point")
            yield f"{rivals} may be as good, since the 95% intervals overlap."
        if len(close) < len(others):
            values, worst = others[-1]
            wrong = percent(worst["joint_error_rate"])
            yield f"It does worst at {_where(values)}, with {wrong}% of its frames wrong."
