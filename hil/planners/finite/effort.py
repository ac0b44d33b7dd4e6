"""What a planner would take, known before it starts. Times are for one slow core."""

from dataclasses import dataclass
from math import comb, log10

import numpy as np

from .problem import Problem

MOST_SECONDS = 900
MOST_BYTES = 2 * 2**30

_NS = 10**9


@dataclass(frozen=True)
class Effort:
    """In whole numbers, since a hopeless problem overflows a float."""

    posteriors: int
    time_ns: int
    memory_bytes: int

    def within(self, seconds: float = MOST_SECONDS) -> bool:
        return self.time_ns <= seconds * _NS and self.memory_bytes <= MOST_BYTES

    def __str__(self) -> str:
        size = f"about {_rounded(self.posteriors)} posteriors"
        if self.time_ns > MOST_SECONDS * _NS:
            minutes = _rounded(self.time_ns // (60 * _NS))
            return f"{size} and {minutes} minutes, where the limit is {MOST_SECONDS // 60}"
        return f"{size} and {_rounded(self.memory_bytes >> 30)} GiB, where the limit is 2"


def rule_effort(problem: Problem) -> Effort:
    """Of following a rule that looks one read ahead."""
    actions, states, records = problem.model.kernel.counts.shape
    histories = sum(records**read for read in range(problem.reads + 1))
    nodes = min(histories, _posteriors(problem, problem.reads) * _purses(problem) * actions)
    each_ns = 50_000 + 10 * actions * states * records + records * _update_ns(problem)
    return Effort(nodes, nodes * each_ns, nodes * _bytes(problem))


def recursion_effort(problem: Problem, adaptive: bool) -> Effort:
    """Of `Recursion` if `adaptive`, and else of `best_sequence`."""
    actions, _, records = problem.model.kernel.counts.shape
    purses = _purses(problem) if adaptive else 1
    every, inner = (_posteriors(problem, problem.reads - n) * purses for n in range(2))
    updates = 3 * inner * actions * records if adaptive else every * records
    kept = every if adaptive else min(every, 2 * records**problem.reads)
    return Effort(every, updates * _update_ns(problem) + every * 5_000, kept * _bytes(problem))


def search_effort(problem: Problem, adaptive: bool, breadth: int) -> Effort:
    """Of `Search`, if it evaluates `breadth` actions per read where no budget binds."""
    actions, states, records = problem.model.kernel.counts.shape
    histories = records ** (problem.reads - 1)
    leaves = histories * (breadth**problem.reads if problem.unconstrained else _sequences(problem))
    moving = states**2 // min(breadth, actions) if problem.model.transitions else 0
    unfolding_ns = histories * records * (20_000 + _update_ns(problem))
    return Effort(
        leaves * records,
        leaves * (40 + 3 * (states + moving) * records) + unfolding_ns,
        2 * histories * records * _bytes(problem),
    )


def _sequences(problem: Problem) -> int:
    """The action sequences within the switch budget."""
    actions, gaps = len(problem.model.actions), problem.reads - 1
    changes = range(min(problem.start.switches, gaps) + 1)
    return actions * sum(comb(gaps, n) * (actions - 1) ** n for n in changes)


def _posteriors(problem: Problem, reads: int) -> int:
    """A bound on the different masses after up to `reads` reads.

    Where the state stays, masses depend only on how often each (action, record) has come up.
    """
    model = problem.model
    actions, _, records = model.kernel.counts.shape
    if model.transitions:
        shorter = Problem(model, reads, switches=problem.start.switches)
        return 2 * _sequences(shorter) * records**reads if reads else 1
    costs = model.costs[model.costs > 0]
    costly, free = len(costs) * records, (actions - len(costs)) * records
    tallies = comb(reads + free + costly, reads)
    if len(costs) and (affordable := problem.start.diagnoses // int(np.min(costs))) < reads:
        tallies = sum(
            comb(reads - n + free, free) * comb(n + costly - 1, n) for n in range(affordable + 1)
        )
    used = min(problem.start.switches + 1, actions)
    return min(tallies, comb(actions, used) * comb(reads + used * records, reads))


def _purses(problem: Problem) -> int:
    """A bound on the (switches left, last action) that come with the same masses."""
    switches = problem.start.switches
    if switches >= problem.reads:
        return 1
    return (switches + 1) * min(len(problem.model.actions), switches + 1)


def _words(problem: Problem) -> int:
    return 1 + problem.denominators[-1].bit_length() // 64


def _update_ns(problem: Problem) -> int:
    states = len(problem.model.states)
    products = states * (1 + states * bool(problem.model.transitions))
    return 1_500 + products * (80 + 15 * _words(problem))


def _bytes(problem: Problem) -> int:
    return 350 + len(problem.model.states) * (40 + 8 * _words(problem))


def _rounded(number: int) -> str:
    if number < 10**4:
        return str(number)
    exponent = int(log10(number))
    return f"{number / 10**exponent:.1f}e{exponent}"
