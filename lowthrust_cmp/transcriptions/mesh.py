"""Meshes, and the matrices that a collocation scheme lays on one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lowthrust_cmp.arrays import Array


@dataclass(frozen=True, eq=False)
class Rule:
    """A scheme on one segment, mapped to [−1, 1]. Its first and last points are the segment's ends.

    With states X and rates F as rows, and a segment of length h, the defects are
    `state_matrix @ X − (h / 2) rate_matrix @ F`.
    """

    points: Array
    weights: Array
    state_matrix: Array
    rate_matrix: Array
    # The points at which the scheme makes its polynomial obey the dynamics.
    collocated: NDArray[np.bool_]


# A scheme gives its rule for a polynomial degree.
Scheme = Callable[[int], Rule]


@dataclass(frozen=True, eq=False)
class Mesh:
    """Segments of [0, 1], and the degree of the state's polynomial on each."""

    edges: Array
    degrees: tuple[int, ...]

    @classmethod
    def uniform(cls, segments: int, degree: int) -> "Mesh":
        return cls(np.linspace(0, 1, segments + 1), (degree,) * segments)

    @classmethod
    def sharing(cls, total: int, segments: int) -> "Mesh":
        """Degrees that add up to `total`, as even as can be, on lengths in proportion."""
        cuts = np.arange(segments + 1) * total // segments
        return cls(cuts / total, tuple(np.diff(cuts).tolist()))


@dataclass(frozen=True, eq=False)
class Grid:
    """A scheme's rules joined over a mesh. The defects are `state_matrix @ X − rate_matrix @ F`.

    Neighbouring segments share a point, so there is one row of defects fewer than points.
    """

    scheme: Scheme
    mesh: Mesh
    times: Array
    weights: Array
    state_matrix: sparse.coo_array
    rate_matrix: sparse.coo_array
    collocated: NDArray[np.bool_]
    # The index of the point at each edge of the mesh.
    edge_points: NDArray[np.int_]

    def fill_idle(self, controls: Array) -> Array:
        """An end point of no weight has no control of its own, so it takes its neighbour's."""
        active = np.flatnonzero(self.weights)
        return controls[np.clip(np.arange(len(controls)), active[0], active[-1])]


def lay_grid(scheme: Scheme, mesh: Mesh) -> Grid:
    rules = [scheme(degree) for degree in mesh.degrees]
    edge_points = np.cumsum([0] + [len(rule.points) - 1 for rule in rules])
    count = edge_points[-1] + 1
    times, weights, collocated = np.zeros(count), np.zeros(count), np.zeros(count, bool)
    halves = np.diff(mesh.edges) / 2
    for rule, first, edge, half in zip(rules, edge_points, mesh.edges, halves, strict=False):
        points = slice(first, first + len(rule.points))
        times[points] = edge + half * (rule.points + 1)
        weights[points] += half * rule.weights
        collocated[points] |= rule.collocated
    rates = [half * rule.rate_matrix for rule, half in zip(rules, halves, strict=True)]
    return Grid(
        scheme=scheme,
        mesh=mesh,
        times=times,
        weights=weights,
        state_matrix=_chain([rule.state_matrix for rule in rules], edge_points),
        rate_matrix=_chain(rates, edge_points),
        collocated=collocated,
        edge_points=edge_points,
    )


def _chain(blocks: list[Array], offsets: NDArray[np.int_]) -> sparse.coo_array:
    """Blocks down the diagonal, each sharing its last column with the next one's first."""
    places = [block.nonzero() for block in blocks]
    values = np.concatenate([block[place] for block, place in zip(blocks, places, strict=True)])
    indices = np.hstack(
        [np.add(place, first) for place, first in zip(places, offsets, strict=False)]
    )
    return sparse.coo_array((values, tuple(indices)), shape=(offsets[-1], offsets[-1] + 1))
