"""Compare graphs whatever the order in which their nodes were made."""

from hessbound.frontends import to_codelist
from hessbound.graph import Kind


def tree(source, variables=None):
    """The function as nested tuples, with variables by name."""
    codelist = to_codelist(source, variables)
    trees = []
    for kind, arguments, data in codelist.nodes:
        label = codelist.variables[data] if kind is Kind.VARIABLE else data
        trees.append((kind.name, label, *(trees[argument] for argument in arguments)))
    return trees[-1]


def body(problem, name):
    """The tree of a problem's row."""
    (row,) = (row for row in problem.rows if row.name == name)
    return tree(problem.graph.codelist(row.root))


def contents(problem):
    """All that a problem says, in a form that can be compared."""
    return problem.variables, [
        (row.name, row.sense, row.lower, row.upper, row.unsupported or body(problem, row.name))
        for row in problem.rows
    ]
