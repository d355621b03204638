"""The local rules of a model, and the same model under each way of averaging them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from engine.arrays import Floats
from engine.errors import InputError
from engine.model import expression as ex
from engine.model.calculus import derivative
from engine.model.codegen import Function
from engine.model.definitions import AVERAGING
from engine.model.equations import EquationSystem, Formula
from engine.model.expression import Node
from engine.model.model import Model

MEAN_FIELD, TAYLOR, EXACT = METHODS = ("mean-field", "taylor", "exact")


@dataclass(frozen=True, eq=False)
class LocalRule:
    """One `average(F, mean, k)` of a model: its node in the exactly averaged `system`."""

    system: EquationSystem
    node: Node

    @property
    def name(self) -> str:
        return str(self.variable.value).partition("#")[0]

    @property
    def variable(self) -> Node:
        return ex.name(self.node.value[0])

    @cached_property
    def distribution(self) -> Formula:
        """The mean and k of the counts, from the landscape's state."""
        return Formula(self.node.args[1:], self.system)

    def at(self, count: Floats, *inputs: Floats) -> Any:
        """The rule at these counts, given the system's inputs."""
        return self._local(count, *inputs)[0]

    @cached_property
    def _local(self) -> Function:
        return Function(self.node.args[:1], [self.variable, *self.system.inputs])

    @cached_property
    def averages(self) -> Mapping[str, Formula]:
        """The rule's average by each method; the second-order one is Chesson's eqs. 7 and 12."""
        body, mean, k = self.node.args
        curvature = derivative(derivative(body, self.variable), self.variable)
        plain, bend = (ex.substitute(each, {self.variable: mean}) for each in (body, curvature))
        nodes = (plain, plain + bend * (mean + mean * mean / k) / ex.TWO, self.node)
        return {m: Formula([node], self.system) for m, node in zip(METHODS, nodes, strict=True)}

    @cached_property
    def outcome(self) -> Node:
        """What becomes of one patch in a map: for N + average(G, N), that is n + G(n)."""
        body, mean, _ = self.node.args
        for state, equation in zip(self.system.variables, self.system.equations, strict=True):
            if state is mean and find_averages([equation]) == [self.node]:
                return ex.substitute(equation, {self.node: body, state: self.variable})
        return body

    @cached_property
    def negative_share(self) -> Formula:
        """The share of patches whose `outcome` is below zero."""
        negative = ex.apply("less", self.outcome, ex.ZERO)
        share = ex.apply("average", negative, *self.node.args[1:], value=self.node.value)
        return Formula([share], self.system)


def find_averages(equations: Sequence[Node]) -> list[Node]:
    """The averages that the equations use, inner ones first, but not those inside a rule."""
    nodes = ex.walk(equations, lambda node: node.args[1:] if node.op == "average" else node.args)
    return [node for node in nodes if node.op == "average"]


def under(model: Model, method: str) -> Model:
    """The model with its local rules averaged by this method."""
    if AVERAGING not in model.choices:
        raise InputError(
            f"{model.name} has no local rule to average over patches. Try patchy-ricker or "
            "wrasse-detection, or write average(F, N, k) in a model file"
        )
    return model.with_values({AVERAGING: method})


def local_rules(model: Model) -> tuple[LocalRule, ...]:
    """The model's local rules, of which there is at least one."""
    system = under(model, EXACT).system
    rules = _rules_of(system) if isinstance(system, EquationSystem) else ()
    if not rules:
        raise InputError(f"the equations of {model.name} use no average under these options")
    return rules


@lru_cache(maxsize=32)
def _rules_of(system: EquationSystem) -> tuple[LocalRule, ...]:
    steady = [ex.without_delays(each) for each in system.equations]
    return tuple(LocalRule(system, node) for node in find_averages(steady))
