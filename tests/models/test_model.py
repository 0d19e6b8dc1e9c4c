import json
import math

import pytest

import hessbound as hb
from hessbound.models import Model

TEXT = """
var x >= 0, <= 2; var y >= 0.1 integer; var z;
minimize cost: x^2 + exp(y) + z;
subject to budget: x + 2*y <= 4;
subject to area: x*y <= 1;
subject to steps: floor(z) <= 3;
"""


def test_a_model_shows_its_parts(model):
    m = model(TEXT)
    assert [(v.name, v.integer) for v in m.variables] == [("x", False), ("y", True), ("z", False)]
    assert [(row.name, row.sense) for row in m.objectives] == [("cost", "min")]
    assert [(row.name, row.upper) for row in m.constraints[:2]] == [("budget", 4), ("area", 1)]
    assert m.bounds()["y"] == (math.nextafter(0.1, 0), math.inf)
    assert m.bounds(tightened=True)["y"].upper == 2
    assert repr(m) == "<Model 'test': 3 variables, 1 objective, 3 constraints>"


def test_a_row_is_a_function_with_a_box(model):
    m = model(TEXT)
    assert m.function("area").eigenvalues(m.box("area")) == (-1, 1)
    cost = m.objectives[0]
    assert m.function(cost).eigenvalues(m.box(cost, tightened=True)) == pytest.approx((0, math.exp(2)))


def test_bad_requests_name_their_cause(model):
    m = model(TEXT)
    with pytest.raises(hb.UnsupportedError, match=r"no row 'costs'.*'cost'"):
        m.function("costs")
    with pytest.raises(hb.UnsupportedError, match=r"'steps'.*floor"):
        m.box("steps")
    with pytest.raises(hb.UnsupportedError, match="read_model"):
        Model("test.nl")


def test_the_report_as_text_and_as_data(model):
    calls = []
    report = model(TEXT).check(lambda done, total: calls.append((done, total)))
    assert calls == [(0, 3), (1, 3), (2, 3), (3, 3)]
    data = json.loads(json.dumps(report.to_dict()))
    assert (data["verdict"], data["blame"], data["linear_rows"]) == ("nonconvex", ["area"], 1)
    assert [(row["name"], row["curvature"], row["suits"]) for row in data["functions"]] == [
        ("cost", "convex", True),
        ("area", "neither", False),
        ("steps", "unknown", None),
    ]
    assert data["functions"][1]["eigenvalues"] == [-1, 1]
    for piece in "test: nonconvex", "To blame: area", "integrality relaxed", "floor", "[-1, 1]":
        assert piece in str(report)


def test_a_pyomo_model():
    pyo = pytest.importorskip("pyomo.environ")
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], bounds=(-1, 1))
    m.cost = pyo.Objective(expr=m.x[1] ** 2 * m.x[2])
    m.ring = pyo.Constraint(expr=m.x[1] ** 2 >= 0.5)
    assert [row.name for row in Model.from_pyomo(m).check().blame] == ["cost", "ring"]
    m.x[2].fix(0.5)
    m.ring.deactivate()
    assert Model.from_pyomo(m).check().verdict == "convex"
    m.one = pyo.SOSConstraint(var=m.x, sos=1)
    report = Model.from_pyomo(m).check()
    assert (report.verdict, report.blame[0].sense) == ("unknown", "other")
