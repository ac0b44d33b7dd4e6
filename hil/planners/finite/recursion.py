"""Optimal policies in whole numbers, where histories with the same masses are solved once."""

import math
from collections import Counter
from typing import NamedTuple

from .problem import FREE, TIE, Masses, Objective, Problem, Purse


class Solution(NamedTuple):
    loss: float
    #: The fewest switches, on the worst path, with which that loss can be had.
    switches: int
    #: The next actions that have both.
    actions: tuple[int, ...]


_UNSOLVED = Solution(0, 0, ())


class Recursion:
    """Backward induction over every reachable (masses, purse). An instance is a `Rule`."""

    def __init__(self, problem: Problem, objective: Objective) -> None:
        self._problem = problem
        self._objective = objective
        #: The states after 0, 1, ... reads.
        self.layers = [{(problem.prior, problem.start): _UNSOLVED}]
        for _ in range(problem.reads):
            self.layers.append(
                {
                    (branch, left): _UNSOLVED
                    for masses, purse in self.layers[-1]
                    for action, left in problem.options(purse).items()
                    for branch in problem.branches(masses, action)
                    if branch
                }
            )
        for layer in reversed(self.layers):
            for state in layer:
                layer[state] = self._solve(*state)

    def __call__(self, masses: Masses, purse: Purse, last: int) -> int:
        """Of tied actions: stay, or else diagnose while the answer can still be used."""
        costs = self._problem.model.costs
        tied = self.layers[-1 - purse.reads][masses, purse].actions
        return min(tied, key=lambda action: (action != last, -costs[action]))

    def _solve(self, masses: Masses, purse: Purse) -> Solution:
        problem, read = self._problem, self._problem.reads - purse.reads
        if not purse.reads:
            return Solution(problem.loss(self._objective, masses, read), 0, ())
        outcomes = {
            action: [self.layers[read + 1][b, left] for b in problem.branches(masses, action) if b]
            for action, left in problem.options(purse).items()
        }
        losses = {action: sum(s.loss for s in later) for action, later in outcomes.items()}
        enough = least = min(losses.values())
        if self._objective is Objective.INFORMATION:
            enough += TIE * (sum(masses) / problem.denominators[read])
        switches = {
            action: max(s.switches + (bool(s.actions) and action not in s.actions) for s in later)
            for action, later in outcomes.items()
            if losses[action] <= enough
        }
        fewest = min(switches.values())
        return Solution(least, fewest, tuple(a for a, n in switches.items() if n == fewest))


def best_sequence(problem: Problem, objective: Objective) -> list[int]:
    """The open-loop optimum; of tied sequences, the first in the order of the actions.

    Where the state stays, order changes no loss and sorting adds no switch, so only sorted
    sequences are tried.
    """
    in_order = problem.model.transitions is None
    tie = TIE if objective is Objective.INFORMATION else 0
    least: float = math.inf
    best: list[int] = []
    # Each entry is an action still to try, after the histories that come before it.
    stack = [(best, Counter([problem.prior]), FREE, problem.start)]
    while stack:
        sequence, paths, action, purse = stack.pop()
        if action != FREE:
            sequence, paths = [*sequence, action], _extended(problem, paths, action)
        if purse.reads:
            stack += [
                (sequence, paths, later, left)
                for later, left in reversed(problem.options(purse).items())
                if later >= action or not in_order
            ]
            continue
        loss = sum(problem.loss(objective, m, problem.reads, n) for m, n in paths.items())
        if loss + tie < least:
            least, best = loss, sequence
    return best


def _extended(problem: Problem, paths: Counter[Masses], action: int) -> Counter[Masses]:
    later: Counter[Masses] = Counter()
    for masses, count in paths.items():
        for branch in problem.branches(masses, action):
            if branch:
                later[branch] += count
    return later
