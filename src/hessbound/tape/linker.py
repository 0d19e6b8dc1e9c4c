"""From single-assignment code to a tape: select instructions, order the live ones, assign registers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numba import njit
from numpy.typing import NDArray

from hessbound.compiled import compiled
from hessbound.tape.builder import FIRST_SHIFT, OP_MASK, OPERAND_MASK, SECOND_SHIFT, Builder, Value
from hessbound.tape.ops import Op

Floats: TypeAlias = NDArray[np.float64]
_Table: TypeAlias = NDArray[np.int32]

_LOAD, _CONSTANT, _ADD, _SUBTRACT, _MULTIPLY = map(
    int, (Op.LOAD, Op.CONSTANT, Op.ADD, Op.SUBTRACT, Op.MULTIPLY)
)
_POWER, _SHIFT, _SCALE, _SCALE_NEGATIVE, _STORE, _NEGATE = map(
    int, (Op.POWER, Op.SHIFT, Op.SCALE, Op.SCALE_NEGATIVE, Op.STORE, Op.NEGATE)
)
_REGISTERS = np.array([op.registers for op in Op], np.int32)


@dataclass(frozen=True)
class Tape:
    instructions: _Table
    """A row for each: the `Op`, the register written, and the two operands."""
    constants: Floats
    """A row for each: the negated lower end and the upper end; for `POWER`, two parts of the exponent."""
    origins: _Table
    """For each instruction, the builder's value that it computes or stores."""
    registers: int
    outputs: int


def link(builder: Builder, outputs: Sequence[Value], evaluate: Callable[[Tape], Floats]) -> Tape:
    """The tape for `outputs`. What does not depend on the box is computed now, by `evaluate`."""
    constants = np.array(builder.constants).reshape(-1, 2)
    wanted = np.array(outputs, np.int32)
    code, fixed = _decode(np.array(builder.finish(), np.int64), wanted)
    if len(fixed):
        folded = evaluate(_tape(code, constants, fixed))
        code[fixed, 0] = _CONSTANT
        code[fixed, 2] = np.arange(len(constants), len(constants) + len(fixed))
        constants = np.concatenate((constants, folded))
    return _tape(code, constants, wanted)


def _tape(code: _Table, constants: Floats, outputs: _Table) -> Tape:
    instructions, origins, registers = _assemble(code.copy(), constants, outputs)
    return Tape(instructions, constants, origins, registers, len(outputs))


@compiled
def _decode(words: NDArray[np.int64], outputs: _Table) -> tuple[_Table, _Table]:
    """Rows of (op, first, second), and the computed constants that the rest of the code uses."""
    count = len(words)
    code = np.empty((count, 3), np.int32)
    varies = np.zeros(count, np.bool_)
    for value in range(count):
        op = words[value] & OP_MASK
        code[value, 0] = op
        code[value, 1] = words[value] >> FIRST_SHIFT & OPERAND_MASK
        code[value, 2] = words[value] >> SECOND_SHIFT
        varies[value] = op == _LOAD
        for operand in range(1, 1 + _REGISTERS[op]):
            varies[value] |= varies[code[value, operand]]
    used = np.zeros(count, np.bool_)
    for output in outputs:
        used[output] = True
    fixed, found = np.empty(count, np.int32), 0
    for value in range(count - 1, -1, -1):
        if used[value] and varies[value]:
            for operand in range(1, 1 + _REGISTERS[code[value, 0]]):
                used[code[value, operand]] = True
        elif used[value] and code[value, 0] != _CONSTANT:
            fixed[found] = value
            found += 1
    return code, fixed[:found]


@compiled
def _assemble(code: _Table, constants: Floats, outputs: _Table) -> tuple[_Table, _Table, int]:
    _select(code, constants)
    instructions, origins = _schedule(code, outputs)
    return instructions, origins, _allocate(instructions, len(code))


@njit
def _select(code: _Table, constants: Floats) -> None:
    """Use the cheaper instruction where an operand is a constant or a negation."""
    for value in range(len(code)):
        op, a, b = code[value, 0], code[value, 1], code[value, 2]
        if op == _POWER:
            b = code[b, 2]
        elif op in (_ADD, _MULTIPLY):
            if code[a, 0] == _CONSTANT or (code[a, 0] == _NEGATE and code[b, 0] != _CONSTANT):
                a, b = b, a
            if code[b, 0] == _CONSTANT:
                position = code[b, 2]
                lower, upper = -constants[position, 0], constants[position, 1]
                if op == _ADD:
                    op, b = _SHIFT, position
                elif lower == -1 and upper == -1:
                    op = _NEGATE
                elif lower > 0 and upper < np.inf:
                    op, b = _SCALE, position
                elif upper < 0 and lower > -np.inf:
                    op, b = _SCALE_NEGATIVE, position
            elif op == _ADD and code[b, 0] == _NEGATE:
                op, b = _SUBTRACT, code[b, 1]
        code[value, 0], code[value, 1], code[value, 2] = op, a, b


@njit
def _schedule(code: _Table, outputs: _Table) -> tuple[_Table, _Table]:
    """Depth first from the outputs: dead code is never reached, and few values are alive at once."""
    instructions = np.empty((len(code) + len(outputs), 4), np.int32)
    origins = np.empty(len(instructions), np.int32)
    done = np.zeros(len(code), np.bool_)
    stack = np.empty(len(code), np.int32)
    count = 0
    for slot in range(len(outputs)):
        stack[0] = outputs[slot]
        depth = 0 if done[outputs[slot]] else 1
        while depth:
            value = stack[depth - 1]
            op, a, b = code[value, 0], code[value, 1], code[value, 2]
            if _REGISTERS[op] > 0 and not done[a]:
                stack[depth] = a
                depth += 1
            elif _REGISTERS[op] > 1 and not done[b]:
                stack[depth] = b
                depth += 1
            else:
                done[value] = True
                depth -= 1
                instructions[count, 0], instructions[count, 1] = op, value
                instructions[count, 2], instructions[count, 3] = a, b
                origins[count] = value
                count += 1
        instructions[count, 0], instructions[count, 1] = _STORE, 0
        instructions[count, 2], instructions[count, 3] = outputs[slot], slot
        origins[count] = outputs[slot]
        count += 1
    return instructions[:count], origins[:count]


@njit
def _allocate(instructions: _Table, values: int) -> int:
    """Replace values by registers, going backwards: a register is free above the line that fills it."""
    register = np.zeros(values, np.int32)  # counted from 1, so that 0 means none yet
    free, available, registers = np.empty(values, np.int32), 0, 0
    for row in range(len(instructions) - 1, -1, -1):
        op = instructions[row, 0]
        if op != _STORE:
            free[available] = register[instructions[row, 1]]
            instructions[row, 1] = free[available] - 1
            available += 1
        for column in range(2, 2 + _REGISTERS[op]):
            value = instructions[row, column]
            if not register[value] and available:
                available -= 1
                register[value] = free[available]
            elif not register[value]:
                registers += 1
                register[value] = registers
            instructions[row, column] = register[value] - 1
    return registers
