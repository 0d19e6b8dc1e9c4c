"""The public model files, beside independent readers: CasADi's for .nl, and Python's own for .mod."""

import re

import casadi
import numpy as np
import pytest
from reference import data_path

import hessbound as hb
from hessbound.frontends import read_problem


def inner_point(problem):
    """A point within the bounds at which every reference model is smooth."""
    rng = np.random.default_rng(1)
    lower = np.array([v.lower if v.lower > -np.inf else min(0, v.upper - 1) for v in problem.variables])
    upper = np.minimum([v.upper for v in problem.variables], np.maximum(lower, 0) + 1)
    return lower + (upper - lower) * rng.uniform(0.2, 0.8, len(lower))


def compare(problem, symbols, bodies):
    """Check each row's value and Hessian, and return how many rows were defined at the point."""
    point = inner_point(problem)
    position = {variable.name: index for index, variable in enumerate(problem.variables)}
    values = casadi.Function("f", [symbols], [casadi.vertcat(*bodies)])(point).full().ravel()
    assert len(values) == len(problem.rows)
    for row, expression, value in zip(problem.rows, bodies, values):
        if not np.isfinite(value):
            continue
        codelist = problem.graph.codelist(row.root)
        own = [position[name] for name in codelist.variables]
        function, box = hb.Function(codelist), np.column_stack([point[own]] * 2)
        np.testing.assert_allclose(function.enclose(box).value, value, rtol=1e-9, atol=1e-9, err_msg=row.name)
        if not casadi.is_linear(expression, symbols):
            hessian = casadi.Function("h", [symbols], [casadi.hessian(expression, symbols)[0]])(point)
            expected = hessian[own, own].full()
            slack = 1e-9 * (1 + abs(expected).max())
            np.testing.assert_allclose(function.hessian(box), [expected] * 2, atol=slack, err_msg=row.name)
    return np.isfinite(values).sum()


def sides(problem):
    lower = [-np.inf if row.lower is None else float(row.lower) for row in problem.constraints]
    return lower, [np.inf if row.upper is None else float(row.upper) for row in problem.constraints]


def test_nl_files():
    rows = compared = 0
    for path in sorted(data_path("models/nl").glob("*.nl")):
        problem, peer = read_problem(path), casadi.NlpBuilder()
        peer.import_nl(str(path))
        np.testing.assert_allclose([v.lower for v in problem.variables], peer.x_lb, rtol=1e-15)
        np.testing.assert_allclose([v.upper for v in problem.variables], peer.x_ub, rtol=1e-15)
        assert [v.integer for v in problem.variables] == list(peer.discrete), path.name
        assert sides(problem) == (list(peer.g_lb), list(peer.g_ub))
        objective = peer.f if problem.rows[0].sense == "min" else -peer.f  # CasADi always minimises
        symbols = casadi.SX.sym("x", len(peer.x))
        bodies = casadi.Function("f", [casadi.vertcat(*peer.x)], [objective, *peer.g]).call([symbols])
        compared += compare(problem, symbols, bodies)
        rows += len(problem.rows)
    assert compared > 0.98 * rows > 0


def test_mod_files():
    rows = compared = 0
    for path in sorted(data_path("models/ampl").glob("*.mod")):
        problem = read_problem(path)
        text = " ".join(re.sub("#.*|subject to", "", path.read_text()).replace("^", "**").split())
        declared = re.findall(r"var (\w+)([^;]*);", text)
        assert [v.name for v in problem.variables] == [name for name, _ in declared]
        for variable, (_, attributes) in zip(problem.variables, declared):
            bounds = {">=": "-inf", "<=": "inf"} | dict(re.findall(r"([<>]=) *([^ ,]+)", attributes))
            assert [variable.lower, variable.upper] == pytest.approx(
                [*map(float, bounds.values())], rel=1e-15
            )

        symbols = casadi.SX.sym("x", len(declared))
        scope = vars(casadi) | {name: symbols[index] for index, (name, _) in enumerate(declared)}
        found = re.findall(r"(\w+): ([^;<>=]*)(?:([<>]?=)([^;]*))?;", text)
        assert [row.name for row in problem.rows] == [name for name, *_ in found]
        assert sides(problem) == (
            [-np.inf if relation == "<=" else float(side) for *_, relation, side in found[1:]],
            [np.inf if relation == ">=" else float(side) for *_, relation, side in found[1:]],
        )
        compared += compare(problem, symbols, [eval(formula, scope) for _, formula, *_ in found])
        rows += len(problem.rows)
    assert compared > 0.9 * rows > 0


def test_text_and_binary_forms_agree():
    text, binary = (read_problem(data_path(f"models/nl/st_miqp5_{form}.nl")) for form in ("text", "bin"))
    assert sides(text) == sides(binary)
    box = [(variable.lower, variable.upper) for variable in binary.variables]
    np.testing.assert_allclose(
        [(variable.lower, variable.upper) for variable in text.variables], box, rtol=1e-15
    )
    names = [variable.name for variable in text.variables]
    for rows in zip(text.rows, binary.rows, strict=True):
        first, second = (
            hb.Function(problem.graph.codelist(row.root, names)).enclose(box)
            for problem, row in zip((text, binary), rows)
        )
        for part in ("value", "gradient", "eigenvalues"):
            assert getattr(first, part)[0] == pytest.approx(getattr(second, part)[0], rel=1e-13)
            assert getattr(first, part)[1] == pytest.approx(getattr(second, part)[1], rel=1e-13)
