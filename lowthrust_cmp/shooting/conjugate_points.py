"""Counting the conjugate points of one phase, from the Jacobi fields that start with δx = 0.

A sign change of det δx would miss a double root, and det δx is zero all along a coast. So the count
is a winding number, which needs neither. `docs/optimality.md` derives it.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.shooting.flights import Sample

# The integrator's steps are far shorter than the winding needs, so it reads one in so many.
_STRIDE = 3
# An eigenvalue's size is bounded by the norm of its matrix after so many squarings.
_SQUARINGS = 3


@dataclass(frozen=True, eq=False)
class ConjugatePoint:
    """A τ at which a Jacobi field that started with δx = 0 has δx = 0 again."""

    time: float
    # That field, as a change of what the flight's first columns were by.
    change: Array


class JacobiFields:
    """The fields of a phase, from these `columns` of its samples' sensitivities.

    δx is divided by `scale`, to be about the size of δλ. A field whose δx is below the share
    `softness` of that counts as one that the control cannot move, and not as a conjugate point.
    The modes of the indices `by_state` change at surfaces in the state, as those of events do.
    """

    def __init__(
        self,
        samples: list[Sample],
        columns: slice,
        by_state: list[int],
        scale: float,
        softness: float,
    ) -> None:
        modes = np.array([sample.mode for sample in samples])
        changes = np.diff(modes, axis=0) != 0
        at_a_switch = np.r_[changes.any(axis=1), True] | np.r_[True, changes.any(axis=1)]
        rows = np.flatnonzero(at_a_switch | (np.arange(len(samples)) % _STRIDE == 0))
        self._samples, self._columns = [samples[row] for row in rows], columns
        fields = np.array([samples[row].sensitivity[:, columns] for row in rows])
        states, costates = np.split(fields, 2, axis=1)
        self._frames = -costates + 1j * (states / scale - softness * costates)

        signs = np.linalg.slogdet(self._frames).sign
        if not signs.all():
            raise np.linalg.LinAlgError("the Jacobi fields are dependent")
        # A switch turns arg det Z forward by less than π, whatever basis follows it.
        turns = np.angle(-1j * signs[1:] / signs[:-1]) + math.pi / 2
        steps = np.flatnonzero(~np.diff(modes[rows], axis=0).any(axis=1))
        turns[steps] = _unwound(turns[steps], self._frames[steps], self._frames[steps + 1])
        # Such a surface maps δx one to one, so it adds no conjugate point, whatever it does to δλ.
        for row in np.flatnonzero(np.diff(modes[rows][:, by_state], axis=0).any(axis=1)).tolist():
            turns[row] = self._angles(row + 1).sum() - self._angles(row).sum()
        self._winding = self._angles(0).sum() + np.r_[0, np.cumsum(turns)]

    @property
    def conjugate_count(self) -> int:
        """How many conjugate points the phase has, each counted as often as it has fields."""
        return self._count(-1)

    def first_conjugate_point(self) -> ConjugatePoint:
        """The earliest, to within an interpolation between two samples. There must be one."""
        row = next(row for row in range(len(self._samples)) if self._count(row) > 0)
        (before, after), frames = self._samples[row - 1 : row + 1], self._frames[row - 1 : row + 1]
        # Along the straight line between the two, δx is singular at 1 / (1 − value) of the way.
        values, vectors = np.linalg.eig(np.linalg.solve(frames[0].imag, frames[1].imag))
        lowest, change = values.real.argmin(), np.zeros(after.sensitivity.shape[1])
        share = 1 / (1 - min(values.real[lowest], 0))
        change[self._columns] = vectors[:, lowest].real
        time = before.time + share * (after.time - before.time)
        return ConjugatePoint(time, change if before.basis is None else before.basis @ change)

    def _count(self, row: int) -> int:
        return round((self._winding[row] - self._angles(row).sum()) / math.pi)

    def _angles(self, row: int) -> Array:
        """The angles θ in [0, π) at which Z Z̄⁻¹ has its eigenvalues exp(2iθ)."""
        frame: NDArray[np.complex128] = self._frames[row]
        return np.angle(np.linalg.eigvals(np.linalg.solve(frame.conj(), frame))) / 2 % math.pi


def _unwound(turns: Array, before: NDArray[np.complex128], after: NDArray[np.complex128]) -> Array:
    """Unwrap these turns of arg det Z over steps, which are known but for multiples of 2π.

    Each is the sum of 2 Im artanh c over the eigenvalues c of (Z₀ + Z₁)⁻¹ (Z₁ − Z₀). Where those
    are small, the trace tells it to within π, and so they need not be found.
    """
    power = cayley = np.linalg.solve(before + after, after - before)
    for _ in range(_SQUARINGS):
        power = power @ power
    largest = np.linalg.norm(power, axis=(1, 2)) ** 0.5**_SQUARINGS
    # |artanh c − c| ≤ |c|³ / 3 (1 − |c|²), for each of the n.
    is_small = 2 * cayley.shape[1] * largest**3 < 3 * math.pi * (1 - largest**2)
    rough = 2 * np.trace(cayley, axis1=1, axis2=2).imag
    rough[~is_small] = 2 * np.arctanh(np.linalg.eigvals(cayley[~is_small])).imag.sum(axis=1)
    return turns + math.tau * np.rint((rough - turns) / math.tau)
