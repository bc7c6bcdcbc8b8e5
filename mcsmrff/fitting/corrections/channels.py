"""A few channels in place of all products of primitives, and the terms' tables that they make."""

from copy import copy
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Self

import numpy as np
from scipy import sparse

from mcsmrff.arrays import Floats, Ints
from mcsmrff.fitting.corrections.linear_problem import LinearProblem
from mcsmrff.forcefield.invariants import CHANNELS_PER_ORDER, product_powers
from mcsmrff.forcefield.terms.corrections import CHANNELS, Multipoles, PairCurves


@dataclass(frozen=True)
class Block:
    """The channels of one centre and one l. Their matrix of coefficients is Vᵀ diag(signs) V."""

    centre: int
    order: int
    size: int  # the centre's primitives
    signs: Floats
    products: slice
    variables: slice

    @property
    def channels(self) -> Ints:
        return CHANNELS_PER_ORDER * self.order + np.arange(len(self.signs))

    def vectors(self, z: Floats) -> Floats:
        return z[self.variables].reshape(len(self.signs), self.size)

    def packed(self, z: Floats) -> Floats:
        vectors = self.vectors(z)
        return packed((vectors.T * self.signs) @ vectors)

    def rates(self, z: Floats) -> sparse.csr_array:
        """Returns the derivatives by the variables, as (variables, products)."""
        p, q, factor = _triangle(self.size)
        signed, first = self.signs[:, None] * self.vectors(z), np.arange(len(self.signs))[:, None]
        values = np.tile(factor, 2) * signed[:, np.concatenate([q, p])]
        rows = self.size * first + np.concatenate([p, q])
        columns = np.broadcast_to(np.tile(np.arange(len(p)), 2), rows.shape)
        places = rows.ravel(), columns.ravel()
        return sparse.csr_array((values.ravel(), places), shape=(signed.size, len(p)))


@cache
def _triangle(size: int) -> tuple[Ints, Ints, Floats]:
    p, q = np.triu_indices(size)
    return p, q, np.where(p == q, 1.0, np.sqrt(2))


def packed(matrix: Floats) -> Floats:
    """One block's entries, from their symmetric matrix."""
    p, q, factor = _triangle(len(matrix))
    return factor * matrix[p, q]


def unpacked(products: Floats, size: int) -> Floats:
    """The symmetric matrix of one block's entries."""
    p, q, factor = _triangle(size)
    matrix = np.zeros((size, size))
    matrix[p, q] = matrix[q, p] = products / factor
    return matrix


class Channels:
    """Maps the variables z to the tables of the pair curves and the moments.

    They are each block's vectors, the curves' coefficients, and last any weights of products.
    `start` holds the strongest eigenvectors of a linear solution, which also settle the signs.

    Args:
        headroom: A moment is scaled so that its square is 1 at this many times the largest in
            training.
        slightest_energy: In eV. A weaker channel has more room, as it can do no harm.
        more_room: A further factor on the headroom, which does not change the prior on products.
    """

    def __init__(
        self,
        linear: LinearProblem,
        solution: Floats,
        headroom: float = 2.0,
        slightest_energy: float = 0.05,
        more_room: float = 1.0,
    ) -> None:
        self._headroom, self._slightest_energy = headroom, slightest_energy
        self._more_room = more_room
        self._basis, self._moments, self._weights = (
            linear.basis,
            linear.moments,
            linear.atom_weights,
        )
        basis, starts, self.blocks, used = linear.basis, [], [], 0
        edges = basis.primitives.first_column
        for n, (centre, order) in enumerate(np.ndindex(len(basis.type_names), basis.orders)):
            if size := int(basis.primitives.first[centre, -1]):
                products = slice(edges[n], edges[n + 1])
                strengths, vectors = np.linalg.eigh(unpacked(solution[products], size))
                best = np.argsort(-np.abs(strengths))[:CHANNELS_PER_ORDER]
                starts.append((vectors[:, best] * np.sqrt(np.abs(strengths[best]))).T.ravel())
                variables, used = slice(used, used + starts[-1].size), used + starts[-1].size
                signs = np.where(strengths[best] < 0, -1.0, 1.0)
                self.blocks.append(Block(centre, order, size, signs, products, variables))
        self.start = np.concatenate([*starts, solution[basis.products :]])
        self.curves = slice(used, len(self.start))
        self._empty = basis.pair_curves(), basis.multipoles()
        self._to_tables, self._powers = self._table_matrix()

    def with_products(
        self, z: Floats, labels: float, usual_weight: float = 4.0, ample: float = 50.0
    ) -> Self:
        """Returns the channels with further variables, which start from z: the products' weights.

        Each counts in units of `usual_weight` eV, for moments that are scaled as z's are. With
        fewer `labels` for each product than `ample`, that unit shrinks with their square, so that
        the prior holds them harder. A few frames can be matched by products that fit no other.
        """
        twin, (curves, moments), limits = copy(self), self._empty, self.limits(z) / self._more_room
        places = curves.values.size + np.arange(moments.values.size).reshape(moments.values.shape)
        rows, powers = Multipoles.parts(places)[3], self._powers.tolil()
        found = [np.zeros((2, 0))]
        for centre, name in enumerate(self._basis.type_names):
            used = np.zeros(len(CHANNELS), dtype=bool)
            for block in (x for x in self.blocks if x.centre == centre):
                used[block.channels] = block.vectors(z).any(axis=1)
            if (kept := ~product_powers()[:, ~used].any(axis=1)).any():
                own, halves = rows[moments.rows[name, name], kept], product_powers()[kept] / 2
                powers[own, len(CHANNELS) * centre : len(CHANNELS) * (centre + 1)] = halves
                found.append(np.array([own, np.exp(-halves @ np.log(limits[centre]))]))
        values, scales = np.concatenate(found, axis=1)
        scales *= usual_weight * min(1.0, labels / max(ample * len(scales), 1)) ** 2
        indices = values.astype(int), np.arange(len(scales))
        added = sparse.csr_array((scales, indices), shape=(self._to_tables.shape[0], len(scales)))
        twin._to_tables, twin._powers = (
            sparse.hstack([self._to_tables, added], "csr"),
            powers.tocsr(),
        )
        twin.start = np.pad(z, (0, len(scales)))
        return twin

    def columns_and_rates(self, z: Floats, first: int = 0) -> tuple[list[Ints], sparse.csr_array]:
        """Numbers the values of both tables that the variables from `first` on move.

        Others get −1. It also returns the derivatives (those values, those variables).
        """
        rates = self.table_rates(self.limits(z))[:, first:]
        moves = np.diff(rates.indptr) > 0
        parts = zip(np.split(moves, [self._empty[0].values.size]), self._empty, strict=True)
        columns = [np.where(x, np.cumsum(x) - 1, -1).reshape(y.values.shape) for x, y in parts]
        return columns, rates[np.flatnonzero(moves)]

    def coefficients(self, z: Floats) -> Floats:
        """Returns the coefficients of the linear problem."""
        return np.concatenate([*(block.packed(z) for block in self.blocks), z[self.curves]])

    def rates(self, z: Floats) -> sparse.csr_array:
        """Returns the derivatives by the variables, as (variables, coefficients)."""
        curves = sparse.eye_array(len(z) - self.curves.start, len(z[self.curves]))
        return sparse.block_diag([*(block.rates(z) for block in self.blocks), curves], "csr")

    def limits(self, z: Floats) -> Floats:
        """Returns (types, channels): the energy in eV at which each channel's |M| is to be 1."""
        limits = np.ones((len(self._moments), len(CHANNELS)))
        for block in self.blocks:
            room = self._headroom * self._largest_energies(block, z)
            limits[block.centre, block.channels] = np.maximum(room, self._slightest_energy)
        return self._more_room * limits

    def stride(self, z: Floats, monopole_price: float = 100.0) -> Floats:
        """Returns the matrix D, for which δᵀDδ sums the channels' squared relative changes.

        The energy is a small difference of large products of monopoles, so they count
        `monopole_price` times.
        """
        matrix = np.zeros((len(z), len(z)))
        for block in self.blocks:
            moments = self._moments_of(block).reshape(-1, block.size).astype(float)
            overlap = (1.0 if block.order else monopole_price) * moments.T @ moments
            sizes = np.square(moments @ block.vectors(z).T).sum(axis=0) + 1e-9
            matrix[block.variables, block.variables] = np.kron(np.diag(1 / sizes), overlap)
        return matrix

    def pruned(self, z: Floats, no_energy: float = 1e-6) -> Floats:
        """Drops the channels that give under `no_energy` in eV, which would take time in MD."""
        z = z.copy()
        for block in self.blocks:
            block.vectors(z)[self._largest_energies(block, z) < no_energy] = 0.0
        if not z[: self.curves.start].any() and np.abs(z).max(initial=0) < np.sqrt(no_energy):
            z[:] = 0.0
        return z

    def _largest_energies(self, block: Block, z: Floats) -> Floats:
        """Returns the largest energy of one training atom in each channel, without the sign."""
        return self._energies(block, z).max(axis=0)

    def _energies(self, block: Block, z: Floats) -> Floats:
        """Returns those of all its training atoms, as (atoms, channels)."""
        moments = self._moments_of(block)
        summed = moments.reshape(-1, block.size) @ block.vectors(z).T.astype("f4")
        return np.square(summed).reshape(len(moments), -1, len(block.signs)).sum(axis=1)

    def _crowding(self, centre: int, z: Floats, limits: Floats, covered: float = 0.999) -> float:
        """Returns one over the sum of |M|² that the `covered` share of its atoms stay below.

        The few others say too little to hold the products, which there can open deep holes.
        """
        own = (x for x in self.blocks if x.centre == centre)
        sums = sum(self._energies(x, z) @ (1 / limits[centre, x.channels]) for x in own)
        weights = self._weights[centre] + 1e-12  # a user may have given them all none
        edge = np.quantile(sums, covered, weights=weights, method="inverted_cdf")
        return 1 / (self._more_room**2 * max(float(edge), 1e-3))

    def _moments_of(self, block: Block) -> Floats:
        """Returns the training atoms' primitive moments, as (atoms, components, primitives)."""
        return self._moments[block.centre][:, block.order**2 : (block.order + 1) ** 2]

    def terms(self, z: Floats, limits: Floats) -> tuple[PairCurves, Multipoles]:
        """Returns the two terms that the variables make, with those limits."""
        values = np.concatenate([term.values.ravel() for term in self._empty])
        values += self.table_rates(limits) @ z
        curves, moments = self._empty
        first, second = np.split(values, [curves.values.size])
        table = second.reshape(moments.values.shape)
        for block in self.blocks:
            own = moments.rows[(self._basis.type_names[block.centre],) * 2]
            channels = block.channels
            signs = np.where(block.vectors(z).any(axis=1), block.signs, 0.0)
            Multipoles.parts(table)[1][own, channels] = signs * limits[block.centre, channels]
        for row in np.flatnonzero(Multipoles.parts(table)[3].any(axis=1)):
            centre = self._basis.type_names.index(moments.keys[row][0])
            table[row, -1] = self._crowding(centre, z, limits)
        return (
            PairCurves(curves.keys, first.reshape(curves.values.shape)),
            Multipoles(moments.keys, table),
        )

    def table_rates(self, limits: Floats) -> sparse.csr_array:
        """Returns the derivatives (values, variables) of both terms' tables, end to end."""
        return sparse.diags_array(np.exp(self._powers @ np.log(limits.ravel()))) @ self._to_tables

    def _table_matrix(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The same for limits of 1, and the power with which each value follows each limit."""
        basis, (curves, moments) = self._basis, self._empty
        names, first = basis.type_names, basis.primitives.first
        count = curves.values.size + moments.values.size
        entries, powers = [np.zeros((0, 3))], sparse.lil_array((count, len(names) * len(CHANNELS)))

        def add(rows: Ints, first_variable: int, functions: Floats) -> None:
            spline, function = np.nonzero(functions)
            found = rows[spline], first_variable + function, functions[spline, function]
            entries.append(np.column_stack(found))

        variable = self.curves.start
        of_curves = np.arange(curves.values.size).reshape(curves.values.shape)[:, 1:]
        for rows, functions in zip(of_curves, basis.curves.values(), strict=True):
            add(rows, variable, functions)
            variable += functions.shape[1]
        places = np.arange(curves.values.size, count).reshape(moments.values.shape)
        for block, other in product(self.blocks, range(len(names))):
            begin, end = first[block.centre, other : other + 2]
            functions = basis.primitives.coefficients[block.centre, block.order, :, begin:end]
            for n, channel in enumerate(block.channels if end > begin else ()):
                entry = moments.rows[names[block.centre], names[other]]
                rows = Multipoles.parts(places)[2][entry, channel]
                add(rows, block.variables.start + n * block.size + begin, functions)
                powers[rows, block.centre * len(CHANNELS) + channel] = -0.5
        rows, columns, values = np.concatenate(entries).T
        indices = rows.astype(int), columns.astype(int)
        return sparse.csr_array((values, indices), shape=(count, len(self.start))), powers.tocsr()
