"""The method `fast`: everything that the tape alone can do within O(n)·N."""

from contextlib import suppress
from functools import reduce

from hessbound.algebra import Polynomial, TooCostly
from hessbound.algebra.factoring import common_powers
from hessbound.rules.blocks import Part, closed_form, discs, hull_of, split
from hessbound.rules.bound import Bound
from hessbound.rules.constant import LARGEST_BLOCK, exact_block
from hessbound.rules.hessian import Matrix, hessian_cost, interval_hessian
from hessbound.rules.lowering import Lowering
from hessbound.rules.rewriting import Rewriter
from hessbound.rules.sparse import sparse_spectra
from hessbound.rules.structure import structure
from hessbound.rules.summation import coupled_variables, summed_bounds
from hessbound.rules.terms import hessian_terms
from hessbound.tape import Value

_DENSITY = 12  # Hessian entries for each gradient entry, up to which `fast` writes the Hessian out
_DENSE_ENTRIES = 100_000  # up to which `auto` does so however dense it is
_REWRITTEN_LINES = 30_000


class FastBounds:
    """The parts of `fast`, which `auto` and the underestimators build on."""

    def __init__(self, low: Lowering, *, dense: bool = False) -> None:
        self.low, self.rewriter = low, Rewriter(low)
        b = low.builder
        spectra = sparse_spectra(low)
        terms = list(hessian_terms(self.rewriter, spectra))
        self.overall = spectra[-1].padded(b, low.size)
        """Bounds on all eigenvalues, from `sparse` and from structure."""
        self._written_cost = hessian_cost(low, spectra)
        del spectra
        if cone := structure(self.rewriter):
            self.overall = b.meet(self.overall, cone.value)

        self.symbolic: dict[tuple[int, int], Polynomial] = {}
        """The Hessian's entries in normal form, if rewriting was affordable."""
        self.hessian: Matrix | None = None
        gradients = sum(len(term.support) for term in terms)
        self._affordable = max(_DENSITY * gradients, _DENSE_ENTRIES if dense else 0)
        if sum(term.entries for term in terms) <= self._affordable:
            self.hessian = self._rewritten_hessian()

        b.note("bounds summed for each variable")
        constant = self.hessian is not None and self.is_constant(self.hessian)
        self.diagonals = summed_bounds(b, terms, constant_blocks=not constant)
        if self.hessian is None:
            self.parts = [Part(variables, {}) for variables in coupled_variables(terms)]
        else:
            b.note("Gershgorin's discs")
            self.diagonals.append(discs(b, self.hessian))
            self.parts = split(self.hessian)
        self.padded = sum(len(part.variables) for part in self.parts) < low.size
        """Whether some variable is in no block, and so adds the eigenvalue 0."""

    def _rewritten_hessian(self) -> Matrix | None:
        ring = self.rewriter.ring
        if len(self.low.nodes) <= _REWRITTEN_LINES:
            self.low.builder.note("the rewritten Hessian")
            self.rewriter.allow(300)
            with suppress(TooCostly):
                symbolic = ring.hessian(ring.line(self.low.codelist.root))
                nested = {place: common_powers(ring, entry) for place, entry in symbolic.items()}
                self.symbolic = symbolic
                return {place: self.rewriter.on_box(entry) for place, entry in nested.items()}
        return self.written_hessian()

    def written_hessian(self) -> Matrix | None:
        """The Hessian of the expression as written, unless deep nesting makes it too dear."""
        return interval_hessian(self.low) if self._written_cost <= 4 * self._affordable else None

    def is_constant(self, matrix: Matrix) -> bool:
        return all(entry in self.low.builder.exact for entry in matrix.values())

    def block(self, part: Part) -> Value:
        """Bounds on the eigenvalues of one diagonal block of the Hessian."""
        b, size = self.low.builder, len(part.variables)
        bounds = [
            hull_of(b, list(dict.fromkeys(diagonal.get(variable, b.zero) for variable in part.variables)))
            for diagonal in self.diagonals
        ]
        if part.entries and size <= 2:
            bounds.append(closed_form(b, part))
        elif part.entries and size <= LARGEST_BLOCK and self.is_constant(part.entries):
            bounds.append(exact_block(b, part))
        return reduce(b.meet, bounds)


def fast(low: Lowering) -> Bound:
    bounds, b = FastBounds(low), low.builder
    blocks = [bounds.block(part) for part in bounds.parts]
    return Bound(b.meet(bounds.overall, hull_of(b, blocks, padded=bounds.padded)))
