"""The marginal densities of a noise-free posterior, by the trapezoid rule on a lattice.

The lattice is in the unconstrained parameters, where the density is smooth and has no edge, so the
rule's error falls exponentially with the spacing. Only the nodes that hold mass are visited.
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import logsumexp

from gsa.inference.target import Target
from gsa.storage import Record

_DEPTH = 10  # In log units below the top. A shallower lattice would visibly cut the tails.
_SPACING = 1.4  # In conditional sds. For a Gaussian the rule's error is then 1e-4.
_POINTS = 200

Node = tuple[int, ...]


def _neighbours(node: Node) -> list[Node]:
    return [
        (*node[:axis], node[axis] + step, *node[axis + 1 :])
        for axis in range(len(node))
        for step in (-1, 1)
    ]


def _lattice(target: Target, centre: np.ndarray, spacing: np.ndarray) -> dict[Node, float]:
    """The log-density at each node that is next to one within `_DEPTH` of the top."""
    logs: dict[Node, float] = {}
    frontier = [(0,) * len(centre)]
    while frontier:
        values = target.in_z(centre + spacing * np.array(frontier))
        logs.update(zip(frontier, values, strict=True))
        floor = max(logs.values()) - _DEPTH
        reached = {each for node in frontier if logs[node] > floor for each in _neighbours(node)}
        frontier = sorted(reached - logs.keys())
    return logs


def marginal_densities(target: Target, draws: np.ndarray) -> Record:
    """The "values" of the parameters and their "densities", with a column for each parameter.

    The `draws` only place and space the lattice.
    """
    space = target.space
    z = target.space.unconstrain(draws)
    centre = np.median(z, axis=0)
    spacing = _SPACING / np.sqrt(np.diag(np.linalg.inv(np.atleast_2d(np.cov(z.T)))))
    lattice = {
        node: log for node, log in _lattice(target, centre, spacing).items() if log > -np.inf
    }
    nodes = np.array(list(lattice))
    logs = np.array(list(lattice.values()))
    logs -= logsumexp(logs)

    fine = np.linspace(nodes.min(axis=0), nodes.max(axis=0), _POINTS)
    log_masses = np.empty_like(fine)
    for axis in range(space.dim):
        planes = np.unique(nodes[:, axis])
        sums = [logsumexp(logs[nodes[:, axis] == plane]) for plane in planes]
        log_masses[:, axis] = CubicSpline(planes, sums)(fine[:, axis])
    fine_z = centre + spacing * fine
    values = space.constrain(fine_z)
    densities = np.exp(log_masses - space.log_slopes(fine_z))
    return {"values": values, "densities": densities / np.trapezoid(densities, values, axis=0)}
