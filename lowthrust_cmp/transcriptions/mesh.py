"""Meshes, and the matrices that a collocation scheme lays on one.

A link between two phases is a segment of no length, with a point on each side. Its row of the
defects is x⁺ − x⁻, from which the solvers take the link's own jump, after(x⁻, q) − x⁻.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ocp.phases import Phase

# The degree that marks a segment as a link.
LINK = 0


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

_SIDES = np.array([-1.0, 1.0])
_LINK_RULE = Rule(_SIDES, np.zeros(2), _SIDES[None], np.zeros((1, 2)), np.zeros(2, bool))


@dataclass(frozen=True, eq=False)
class Mesh:
    """Segments of τ, and the degree of the state's polynomial on each."""

    edges: Array
    degrees: tuple[int, ...]

    @classmethod
    def uniform(cls, segments: int, degree: int) -> "Mesh":
        """Equal segments of [0, 1]."""
        return cls(np.linspace(0, 1, segments + 1), (degree,) * segments)

    @classmethod
    def sharing(cls, total: int, segments: int) -> "Mesh":
        """Degrees that add up to `total`, as even as can be, on lengths in proportion."""
        cuts = np.arange(segments + 1) * total // segments
        return cls(cuts / total, tuple(np.diff(cuts).tolist()))

    @classmethod
    def over(cls, phases: Sequence[Phase], meshes: Sequence["Mesh"]) -> "Mesh":
        """One mesh for each phase, stretched to its interval, with a link between each two."""
        pairs = zip(phases, meshes, strict=True)
        return cls.joined([mesh.stretched(phase.first, phase.last) for phase, mesh in pairs])

    @classmethod
    def joined(cls, meshes: Sequence["Mesh"]) -> "Mesh":
        """Meshes that each start where the one before ends, with a link between each two."""
        degrees = [degree for mesh in meshes for degree in (LINK, *mesh.degrees)]
        return cls(np.concatenate([mesh.edges for mesh in meshes]), tuple(degrees[1:]))

    def stretched(self, first: float, last: float) -> "Mesh":
        """The same proportions on another interval."""
        shares = (self.edges - self.edges[0]) / (self.edges[-1] - self.edges[0])
        return Mesh((1 - shares) * first + shares * last, self.degrees)

    @property
    def links(self) -> list[int]:
        """The indices of the segments that are links."""
        return [index for index, degree in enumerate(self.degrees) if degree == LINK]

    @property
    def by_phase(self) -> list["Mesh"]:
        """The mesh of each phase."""
        cuts = zip([-1, *self.links], [*self.links, len(self.degrees)], strict=True)
        return [Mesh(self.edges[i + 1 : j + 1], self.degrees[i + 1 : j]) for i, j in cuts]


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

    @cached_property
    def link_rows(self) -> NDArray[np.int_]:
        """For each link, the index of its row of the defects, and of the point just before it."""
        return self.edge_points[self.mesh.links]

    @cached_property
    def phase_rows(self) -> list[slice]:
        """The points of each phase."""
        cuts = [0, *(self.link_rows + 1).tolist(), len(self.times)]
        return [slice(*cuts[index : index + 2]) for index in range(len(cuts) - 1)]

    @property
    def is_link(self) -> NDArray[np.bool_]:
        """For each row of the defects, whether it is a link's."""
        marked = np.zeros(len(self.times) - 1, bool)
        marked[self.link_rows] = True
        return marked

    def slope_count(self, states: int, controls: int) -> int:
        """Estimate the nonzeros of the defects' Jacobian, which a solver's work grows with.

        A rate depends on about half of the states and controls of its point.
        """
        return states * (self.state_matrix.nnz + self.rate_matrix.nnz * (states + controls) // 2)

    def fill_idle(self, controls: Array) -> Array:
        """An end point of no weight has no control of its own, so it takes its neighbour's."""
        sources = np.arange(len(controls))
        for rows in self.phase_rows:
            active = rows.start + np.flatnonzero(self.weights[rows])
            sources[rows] = np.clip(sources[rows], active[0], active[-1])
        return controls[sources]


def lay_grid(scheme: Scheme, mesh: Mesh) -> Grid:
    """The points, weights and defect matrices of a scheme on a mesh."""
    rules = [_LINK_RULE if degree == LINK else scheme(degree) for degree in mesh.degrees]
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
    nonzeros = [block.nonzero() for block in blocks]
    values = np.concatenate([block[own] for block, own in zip(blocks, nonzeros, strict=True)])
    indices = np.hstack([np.add(own, first) for own, first in zip(nonzeros, offsets, strict=False)])
    return sparse.coo_array((values, tuple(indices)), shape=(offsets[-1], offsets[-1] + 1))
