"""The methods, as rules that turn a codelist into interval instructions. All sparsity is settled here."""

from hessbound.rules.lowering import Lowering
from hessbound.rules.methods import METHODS, TAPE_METHODS, Bound, method_rule

__all__ = ["METHODS", "TAPE_METHODS", "Bound", "Lowering", "method_rule"]
