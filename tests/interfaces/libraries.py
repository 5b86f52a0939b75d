"""One LP, written in each library and solved there by jaxbound or by the library's HiGHS interface."""

import warnings
from typing import NamedTuple

import numpy as np
import scipy.optimize

import jaxbound

INF = np.inf


class Lp(NamedTuple):
    """`columns` maps a name to (cost, lower, upper), and `rows` maps a name to (lower, coefficients, upper)."""

    columns: dict
    rows: dict
    maximize: bool = False
    constant: float = 0.0
    integer: tuple = ()

    def halves(self):
        """The rows for libraries that have no ranges: name, coefficients, relation and right-hand side."""
        for name, (lower, terms, upper) in self.rows.items():
            sides = [("==", lower)] if lower == upper else [(">=", lower), ("<=", upper)]
            sides = [side for side in sides if np.isfinite(side[1])]
            for place, (relation, rhs) in enumerate(sides):
                yield name + "_top" * place, terms, relation, rhs

    def costs(self):
        return {name: cost for name, (cost, _, _) in self.columns.items() if cost}


class Seen(NamedTuple):
    """What a user finds in the library after a solve."""

    status: object
    objective: object = None
    numbers: object = None
    bound: object = None
    result: object = None


def related(left, relation, rhs):
    return left == rhs if relation == "==" else left >= rhs if relation == ">=" else left <= rhs


def total(terms, x):
    first, *rest = (value * x[name] for name, value in terms.items())
    return sum(rest, first)


def finite(value):
    return value if np.isfinite(value) else None


class Pyomo:
    def build(self, lp):
        import pyomo.environ as pyo

        model = pyo.ConcreteModel()
        for name, (_, lower, upper) in lp.columns.items():
            domain = pyo.Integers if name in lp.integer else pyo.Reals
            model.add_component(name, pyo.Var(bounds=(finite(lower), finite(upper)), domain=domain))
        x = {name: model.component(name) for name in lp.columns}
        for name, (lower, terms, upper) in lp.rows.items():
            model.add_component(name, pyo.Constraint(expr=(finite(lower), total(terms, x), finite(upper))))
        sense = pyo.maximize if lp.maximize else pyo.minimize
        model.goal = pyo.Objective(expr=total(lp.costs(), x) + lp.constant, sense=sense)
        model.dual, model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
        return model

    def solve(self, model, ours, **options):
        import pyomo.environ as pyo

        import jaxbound.interfaces.pyomo  # noqa: F401

        solver = pyo.SolverFactory("jaxbound" if ours else "highs")
        results = solver.solve(model, load_solutions=False, options=options)
        status, result = str(results.solver.termination_condition), solver.result if ours else None
        if status != "optimal":
            return Seen(status, result=result)
        solver.solve(model, options=options)
        numbers = {each.name: each.value for each in model.component_data_objects(pyo.Var)}
        numbers |= {f"price of {key.name}": value for suffix in (model.dual, model.rc) for key, value in suffix.items()}
        bound = results.problem.upper_bound if model.goal.sense == pyo.maximize else results.problem.lower_bound
        return Seen(status, pyo.value(model.goal), numbers, bound, result)


class Pulp:
    def build(self, lp):
        import pulp

        model = pulp.LpProblem("plan", pulp.LpMaximize if lp.maximize else pulp.LpMinimize)
        x = {
            name: model.add_variable(
                name, finite(lower), finite(upper), "Integer" if name in lp.integer else "Continuous"
            )
            for name, (_, lower, upper) in lp.columns.items()
        }
        model += total(lp.costs(), x) + lp.constant
        for name, terms, relation, rhs in lp.halves():
            model += related(total(terms, x), relation, rhs), name
        return model

    def solve(self, model, ours, time_limit=None, **options):
        import pulp

        from jaxbound.interfaces.pulp import IS_PULP_3, Jaxbound

        ended = model.solve((Jaxbound if ours else pulp.HiGHS)(msg=False, timeLimit=time_limit, **options))
        status, result = pulp.LpStatus[ended] if IS_PULP_3 else ended.status.name, model.solverModel if ours else None
        if status != "Optimal":
            return Seen(status, result=result)
        # PuLP 3's HiGHS interface gives the prices of the negated objective, unlike its CBC and all of PuLP 4.
        flip = -1 if IS_PULP_3 and not ours and model.sense == pulp.LpMaximize else 1
        numbers = {each.name: (each.varValue, flip * each.dj) for each in model.variables()}
        numbers |= {each.name: (each.slack, flip * each.pi) for each in model.constraints()}
        bound = result and (result.bound if IS_PULP_3 else ended.best_bound)
        return Seen(status, model.objective.value(), numbers, bound, result)


class Cvxpy:
    def build(self, lp):
        import cvxpy as cp

        x = {
            name: cp.Variable(name=name, bounds=[lower, upper], integer=name in lp.integer)
            for name, (_, lower, upper) in lp.columns.items()
        }
        rows = [related(total(terms, x), relation, rhs).set_label(name) for name, terms, relation, rhs in lp.halves()]
        return cp.Problem((cp.Maximize if lp.maximize else cp.Minimize)(total(lp.costs(), x) + lp.constant), rows)

    def solve(self, model, ours, **options):
        from jaxbound.interfaces.cvxpy import Jaxbound

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            model.solve(solver=Jaxbound() if ours else "HIGHS", **options)
        result = model.solver_stats.extra_stats if ours else None
        if model.status != "optimal":
            return Seen(model.status, result=result)
        numbers = {each.name(): each.value for each in model.variables()} | {"value": model.solution.opt_val}
        numbers |= {each.label: each.dual_value for each in model.constraints}
        return Seen(model.status, model.value, numbers, result and result.bound, result)


class Linopy:
    """linopy's objective has no constant, so a fixed variable holds it, as in PyPSA."""

    def build(self, lp):
        import linopy

        model = linopy.Model()
        x = {
            name: model.add_variables(lower, upper, name=name, integer=name in lp.integer)
            for name, (_, lower, upper) in (lp.columns | {"one": (0, 1, 1)}).items()
        }
        for name, terms, relation, rhs in lp.halves():
            model.add_constraints(related(total(terms, x), relation, rhs), name=name)
        model.add_objective(total(lp.costs() | {"one": lp.constant}, x), sense="max" if lp.maximize else "min")
        return model

    def solve(self, model, ours, **options):
        from jaxbound.interfaces.linopy import solve

        if ours:
            result = solve(model, **options)
        else:
            result, _ = None, model.solve("highs", io_api="direct", output_flag=False, **options)
        if model.termination_condition != "optimal":
            return Seen(model.termination_condition, result=result)
        numbers = {name: float(each.solution) for name, each in model.variables.items()}
        numbers |= {name: float(each.dual) for name, each in model.constraints.items()}
        return Seen("optimal", model.objective.value, numbers, model.solver.report.dual_bound, result)


class Scipy:
    """`linprog` only minimises, and has no constant."""

    def build(self, lp):
        flip, model = -1 if lp.maximize else 1, {"A_ub": [], "b_ub": [], "A_eq": [], "b_eq": []}
        for _, terms, relation, rhs in lp.halves():
            kind, turn = "eq" if relation == "==" else "ub", -1 if relation == ">=" else 1
            model[f"A_{kind}"].append([turn * terms.get(name, 0) for name in lp.columns])
            model[f"b_{kind}"].append(turn * rhs)
        arguments = {name: values or None for name, values in model.items()}
        arguments["c"] = [flip * cost for cost, _, _ in lp.columns.values()]
        arguments["bounds"] = [(lower, upper) for _, lower, upper in lp.columns.values()]
        return arguments | {"integrality": [name in lp.integer for name in lp.columns]}, flip, lp.constant

    def solve(self, model, ours, **options):
        arguments, flip, constant = model
        found = (jaxbound.linprog if ours else scipy.optimize.linprog)(**arguments, options=options)
        if found.status:
            return Seen(found.status, result=found.get("result"))
        kinds = ("ineqlin", "eqlin", "lower", "upper")
        numbers = {f"{kind} {part}": found[kind][part] for kind in kinds for part in ("residual", "marginals")}
        numbers |= {name: found[name] for name in ("x", "slack", "con", "success")}
        bound = flip * found.bound + constant if ours else None
        return Seen(0, flip * found.fun + constant, numbers, bound, found.get("result"))


LIBRARIES = {"pyomo": Pyomo(), "pulp": Pulp(), "cvxpy": Cvxpy(), "linopy": Linopy(), "scipy": Scipy()}


def plan(maximize):
    """A range, an equation, and free, fixed, boxed and unused columns. Its point and its duals are unique."""
    flip = 1 if maximize else -1
    columns = {"chaises": (3, 0, INF), "étagères": (5.5, 0, 15), "libre": (-0.25, -INF, INF), "fixe": (2, 4, 4)}
    columns |= {"cher": (-9, 1, 8), "tabourets": (1, 0, INF), "inutile": (0, 2, 2)}
    rows = {
        "bois": (-INF, {"chaises": 2, "étagères": 4.5, "fixe": 1, "cher": 1}, 200),
        "Zürich": (20, {"chaises": 3, "étagères": 2, "tabourets": 2}, 60),
        "solde": (-40, {"libre": 1, "chaises": -1, "fixe": 0.5}, -40),
        "commande": (2, {"tabourets": 1, "cher": 0.5}, INF),
    }
    return Lp({name: (flip * cost, *bounds) for name, (cost, *bounds) in columns.items()}, rows, maximize, 10.0)


def infeasible(maximize):
    lp = plan(maximize)
    return lp._replace(rows=lp.rows | {"trop": (16, {"étagères": 1}, INF)})


def unbounded(maximize):
    lp = plan(maximize)
    return lp._replace(rows={"commande": lp.rows["commande"]})
