import numpy as np
import pytest
from reference import data_path

from hessbound.models import read_model

CONVEX = """alan chance clay0303hfsg cvxnonsep_nsig30 cvxnonsep_psig30 fac2 flay02m gbd meanvarx nvs03
syn05hfsg tls2"""
NONCONVEX = "ex1221 ex1224 ex8_1_1 heatexch_gen1 mathopt3 nvs09 trig tspn05"
VERDICTS = dict.fromkeys(CONVEX.split(), "convex") | dict.fromkeys(NONCONVEX.split(), "nonconvex")


@pytest.mark.parametrize("name", VERDICTS)
def test_verdicts_and_their_evidence_against_casadi(name):
    casadi = pytest.importorskip("casadi")
    path = data_path(f"models/nl/{name}.nl")
    model = read_model(path)
    report = model.check()
    assert report.verdict == VERDICTS[name]

    peer = casadi.NlpBuilder()
    peer.import_nl(str(path))
    x = casadi.vertcat(*peer.x)
    objective = -peer.f if model.objectives[0].sense == "max" else peer.f  # CasADi always minimises
    bodies = dict(zip((row.name for row in model.objectives + model.constraints), [objective, *peer.g]))
    lower, upper = np.clip(np.array(list(report.bounds.values())), -1e4, 1e4).T
    free = np.ix_(lower < upper, lower < upper)
    inside = lower + (upper - lower) * np.random.default_rng(0).uniform(0.05, 0.95, len(lower))
    for row in report.functions:
        hessian = casadi.Function("h", [x], [casadi.hessian(bodies[row.name], x)[0]])
        point = [(row.witness or {}).get(variable, value) for variable, value in zip(report.bounds, inside)]
        eigenvalues = np.linalg.eigvalsh(hessian(point).full()[free])
        least, most = eigenvalues[[0, -1]]
        noise = 1e-10 * max(-least, most)
        assert min(row.eigenvalues.lower, 0) - noise <= least <= most <= max(row.eigenvalues.upper, 0) + noise
        wrong = {"min": -least, "<=": -least, "max": most, ">=": most}.get(row.sense, max(-least, most))
        assert (wrong <= noise) == row.suits


def test_every_model_is_decided():
    paths = sorted(data_path("models").glob("*/*"))
    assert {read_model(path).check().verdict for path in paths} == {"convex", "nonconvex"}
