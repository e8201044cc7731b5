"""Writing a node as a linear function of states and normal draws."""

from collections.abc import Sequence

import numpy as np

from gsa.tracing.families import NORMAL
from gsa.tracing.graph import DRAW, STATE, Node, in_order, where

Form = dict[Node | None, Node]
"""Each variable's coefficient, and under None the constant."""


def combined(node: Node, forms: list[Form], bits: int) -> Form | None:
    """The node's form, from those of its arguments."""
    op = node.op
    args = node.args
    zero = node.graph.known(0)
    varies = [bool(arg.sources & bits) for arg in args]
    if op is np.add or op is np.subtract:
        return {key: op(*(form.get(key, zero) for form in forms)) for key in forms[0] | forms[1]}
    if op is np.where and not varies[0]:
        keys = forms[1] | forms[2]
        return {key: where(args[0], *(form.get(key, zero) for form in forms[1:])) for key in keys}
    if (op is np.multiply or op is np.divide) and not varies[1]:
        return {key: op(value, args[1]) for key, value in forms[0].items()}
    if op is np.multiply and not varies[0]:
        return {key: args[0] * value for key, value in forms[1].items()}
    return None


def linear_forms(outputs: Sequence[Node], bits: int) -> list[Form] | None:
    """Each output's form in the variables among `bits`. None if an output isn't linear in them, or
    one of those draws isn't normal."""
    forms: dict[Node, Form] = {}
    for node in in_order(outputs, lambda node: not node.sources & bits):
        if not node.sources & bits:
            forms[node] = {None: node}
        elif node.op is STATE or (node.op is DRAW and node.family is NORMAL):
            forms[node] = {node: node.graph.known(1)}
        elif form := combined(node, [forms[arg] for arg in node.args], bits):
            forms[node] = form
        else:
            return None
    return [forms[node] for node in outputs]
