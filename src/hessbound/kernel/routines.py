"""The routine of every instruction that computes."""

from collections.abc import Callable

from hessbound.kernel import arithmetic, exponential, library, trigonometric
from hessbound.kernel.lanes import Span
from hessbound.tape import Op

ROUTINES: dict[Op, Callable[..., Span]] = {
    Op.ADD: arithmetic.add,
    Op.SUBTRACT: arithmetic.subtract,
    Op.MULTIPLY: arithmetic.multiply,
    Op.DIVIDE: arithmetic.divide,
    Op.HULL: arithmetic.hull,
    Op.MEET: arithmetic.meet,
    Op.ODD_PRODUCT: arithmetic.odd_product,
    Op.HALF_GAP: arithmetic.half_gap,
    Op.COUPLING: arithmetic.coupling,
    Op.STRICT_SIGN: arithmetic.strict_sign,
    Op.UPHILL: arithmetic.uphill,
    Op.POWER: exponential.power,
    Op.SHIFT: arithmetic.add,
    Op.SCALE: arithmetic.scale,
    Op.SCALE_NEGATIVE: arithmetic.scale_negative,
    Op.NEGATE: arithmetic.negate,
    Op.RECIPROCAL: arithmetic.reciprocal,
    Op.SQUARE: arithmetic.square,
    Op.ABS: arithmetic.absolute,
    Op.SQRT: arithmetic.square_root,
    Op.PAD: arithmetic.pad,
    Op.SPREAD: arithmetic.spread,
    Op.MIDPOINT: arithmetic.midpoint,
    Op.AT_ZERO: arithmetic.at_zero,
    Op.SIGN: arithmetic.sign,
    Op.EXP: exponential.exp,
    Op.EXPM1: library.expm1,
    Op.LOG: exponential.log,
    Op.LOG2: exponential.log2,
    Op.LOG10: exponential.log10,
    Op.LOG1P: library.log1p,
    Op.SIN: trigonometric.sin,
    Op.COS: trigonometric.cos,
    Op.TAN: trigonometric.tan,
    Op.ASIN: library.asin,
    Op.ACOS: library.acos,
    Op.ATAN: library.atan,
    Op.SINH: library.sinh,
    Op.COSH: library.cosh,
    Op.TANH: library.tanh,
    Op.ASINH: library.asinh,
    Op.ACOSH: library.acosh,
    Op.ATANH: library.atanh,
    Op.ERF: library.erf,
}
