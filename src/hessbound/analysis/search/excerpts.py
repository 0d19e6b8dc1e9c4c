"""Cut a codelist into the terms of its outer sum that share no variable."""

from collections.abc import Iterable, Sequence

from hessbound.graph import Codelist, Kind, Node, Rational
from hessbound.graph.codelist import Alias
from hessbound.graph.rational import is_small
from hessbound.matrix import connected_blocks


def lines_below(nodes: Sequence[Node], lines: Iterable[int]) -> list[int]:
    """These lines and all that they use, in order."""
    found = set(lines)
    pending = list(found)
    while pending:
        for argument in nodes[pending.pop()].arguments:
            if argument not in found:
                found.add(argument)
                pending.append(argument)
    return sorted(found)


def variables_below(nodes: Sequence[Node], lines: Iterable[int]) -> list[int]:
    return sorted(
        {nodes[line].data for line in lines_below(nodes, lines) if nodes[line].kind is Kind.VARIABLE}
    )


def excerpt(codelist: Codelist, root: Node, variables: Sequence[int]) -> Codelist:
    """The function `root` of the codelist's lines, over some of its variables."""
    position = {variable: index for index, variable in enumerate(variables)}
    lines = lines_below(codelist.nodes, root.arguments)
    moved = {line: index for index, line in enumerate(lines)}
    nodes = [
        Node(
            kind,
            tuple([moved[line] for line in arguments]),
            position[data] if kind is Kind.VARIABLE else data,
        )
        for kind, arguments, data in (*(codelist.nodes[line] for line in lines), root)
    ]
    aliases = {
        moved[line]: Alias(alias.name, tuple(moved[argument] for argument in alias.arguments))
        for line in lines
        if (alias := codelist.aliases.get(line)) and all(argument in moved for argument in alias.arguments)
    }
    return Codelist(tuple(codelist.variables[variable] for variable in variables), nodes, aliases)


def independent_terms(codelist: Codelist) -> list[tuple[list[int], Codelist]]:
    """Functions of disjoint variables that have, together, the function's Hessian and domain.

    The list is empty unless there are several.
    """
    terms = _nonlinear_terms(codelist)
    lines = lines_below(codelist.nodes, terms)
    # Lines are linked by what they use, short of the constants. Constant terms join one that varies.
    varying: set[int] = set()
    links = [(line, line) for line in terms]
    for line in lines:
        kind, arguments, _ = codelist.nodes[line]
        used = [(line, argument) for argument in arguments if argument in varying]
        links += used
        if used or kind is Kind.VARIABLE:
            varying.add(line)
    host = max(terms, key=varying.__contains__, default=0)
    links += [(line, host) for line in terms if line not in varying]
    groups = [[line for line in block if line in terms] for block in connected_blocks(links)]
    parts = []
    for group in groups if len(groups) > 1 else ():
        variables = variables_below(codelist.nodes, group)
        root = Node(Kind.SUM, tuple(group), (0, tuple(terms[line] for line in group)))
        parts.append((variables, excerpt(codelist, root, variables)))
    return parts


def _nonlinear_terms(codelist: Codelist) -> dict[int, Rational]:
    """The lines that the function sums, with their factors. One whose factor is 0 still has a domain."""
    factors: dict[int, Rational] = {codelist.root: 1}
    terms = {}
    for line in range(codelist.root, -1, -1):
        if (factor := factors.pop(line, None)) is None:
            continue
        kind, arguments, data = codelist.nodes[line]
        if kind is Kind.SUM and is_small(factor) and line not in codelist.aliases:
            for coefficient, argument in zip(data[1], arguments):
                factors[argument] = factors.get(argument, 0) + factor * coefficient
        elif arguments:
            terms[line] = factor
    return terms
