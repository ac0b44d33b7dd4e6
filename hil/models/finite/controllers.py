"""The controller that walks a planned policy."""

from dataclasses import dataclass

import numpy as np

from hil.errors import InputError
from hil.interface.controller import Controller, Decoded, Steps, View
from hil.interface.meter import Budget, Observe
from hil.planners.finite.model import FiniteModel
from hil.planners.finite.policies import POLICIES
from hil.planners.finite.policy import IMPOSSIBLE, Policy
from hil.planners.finite.problem import Objective


@dataclass(frozen=True)
class FiniteView(View):
    """A state is an action's number, and a record is a record's number."""

    model: FiniteModel
    #: The most diagnoses per frame; None for no limit.
    diagnoses: int | None
    #: The plan of a shipped policy; None for a user's own controller.
    policy: Policy | None


class Planned(Controller[FiniteView]):
    """After a record that its model rules out, it declares failure."""

    def least_budget(self) -> Budget:
        policy = self._policy()
        return Budget(reads=len(policy.steps), switches=policy.most_spent(self.view.model.costs)[1])

    def receive(self) -> Steps[Decoded]:
        model = self.view.model
        node = np.zeros(self.view.batch, dtype=np.int64)
        impossible = np.zeros(self.view.batch, dtype=bool)
        diagnoses = np.zeros(self.view.batch)
        for step in self._policy().steps:
            actions, successors = step[node, 0], step[node, 1:]
            records = yield Observe(actions, 1)
            diagnoses += model.costs[actions]
            node = np.take_along_axis(successors, records, axis=1)[:, 0]
            impossible |= node == IMPOSSIBLE
            # The rest of the batch reads on, and any possible branch keeps to the budgets.
            node = np.where(node == IMPOSSIBLE, successors.max(axis=1), node)
        metrics = {"impossible_record": impossible.astype(float)}
        if model.costs.any():
            metrics["diagnoses"] = diagnoses
        return Decoded(model.bits(node), impossible, metrics)

    def _policy(self) -> Policy:
        if self.view.policy is None:
            raise InputError("it has no plan; name a policy, or subclass hil.Controller")
        return self.view.policy


_FAMILIES = {
    "fixed": "Holds the one action",
    "one-step": "Looks one read ahead, for the action",
    "open-loop": "Follows the sequence of actions, chosen before the frame,",
    "causal": "Chooses each action from the records so far, by the plan",
}
_AIMS = {Objective.ERROR: "of least error", Objective.INFORMATION: "of most information"}


def _planned(name: str) -> type[Planned]:
    family, objective = POLICIES[name]
    purpose = f"{_FAMILIES[family]} {_AIMS[objective]}."
    return type("Planned", (Planned,), {"name": name, "__module__": __name__, "__doc__": purpose})


PLANNED_CONTROLLERS = tuple(map(_planned, POLICIES))
