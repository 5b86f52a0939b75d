"""A network with storage and capacities to choose."""

import numpy as np
import pandas as pd
import pypsa
import pytest

import jaxbound
from jaxbound.interfaces.pypsa import optimize

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


def network(cap):
    """Costs differ from hour to hour, so that the optimum is unique."""
    rng, hours, n = np.random.default_rng(0), 48, pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=hours, freq="h"))
    n.add("Carrier", ["AC", "gas", "wind"], co2_emissions=[0, 0.4, 0])
    n.add("Bus", ["Nord", "Süd"], carrier="AC")
    n.add("Line", "tie", bus0="Nord", bus1="Süd", x=0.1, r=0.01, s_nom=70, carrier="AC")
    n.add("Load", "town", bus="Süd", p_set=rng.uniform(60, 120, hours))
    n.add("Generator", "gas", bus="Süd", carrier="gas", p_nom=150, marginal_cost=rng.uniform(50, 70, hours))
    wind = {"p_max_pu": rng.uniform(0, 1, hours), "marginal_cost": rng.uniform(0.1, 1, hours), "capital_cost": 900}
    n.add("Generator", "wind", bus="Nord", carrier="wind", p_nom=10, p_nom_extendable=True, **wind)
    store = {"efficiency_store": 0.9, "standing_loss": 0.01, "cyclic_state_of_charge": True, "max_hours": 4}
    n.add("StorageUnit", "battery", bus="Süd", p_nom_extendable=True, capital_cost=90, marginal_cost=0.5, **store)
    n.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=cap)
    return n


def test_dispatch_capacities_and_prices_are_those_of_highs():
    ours, theirs, seen = network(500), network(500), []
    result = optimize(ours, gap=1e-9, extra_functionality=lambda n, snapshots: seen.append(len(snapshots)))
    assert theirs.optimize(log_to_console=False) == (ours.model.status, ours.model.termination_condition)
    assert ours.objective == pytest.approx(theirs.objective) and result.bound == pytest.approx(theirs.objective)
    assert ours.storage_units.p_nom_opt["battery"] > 1 and seen == [48]
    for component, field in [
        *[("generators_t", "p"), ("storage_units_t", "state_of_charge"), ("lines_t", "p0")],
        *[("generators", "p_nom_opt"), ("storage_units", "p_nom_opt")],
        *[("buses_t", "marginal_price"), ("global_constraints", "mu")],
    ]:
        found, expected = (getattr(each, component)[field] for each in (ours, theirs))
        assert found.size and found.to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-5), field


def test_an_impossible_cap_fits_on_one_screen():
    n = network(100)
    assert optimize(n).status == n.model.termination_condition == "infeasible" and n.generators_t.p.empty
    conflict = jaxbound.iis(n.model)
    text = str(conflict)
    assert len(conflict.members) > 100 and len(text.splitlines()) <= 22 and max(map(len, text.splitlines())) <= 120
    assert "Bus-nodal_balance" in text.splitlines()[2]
    assert all(word in text for word in ("GlobalConstraint-co2", "<= 100", "Süd", "tie"))
    with pytest.raises(jaxbound.InputError, match=r"network\.model"):
        jaxbound.iis(n)
