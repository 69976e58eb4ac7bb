"""NREL SAM's Utilityrate5, as a peer for tests and benchmarks."""

import json

from monitor.tariffs.urdb import METERINGS


def sam_model(record, metering):
    """Set up for one year. Assign its load and generation with `assign_power`."""
    from PySAM import Utilityrate5, UtilityRateTools

    # The converter edits its input, row by row.
    unshared = json.loads(json.dumps(record))
    model = Utilityrate5.new()
    model.Lifetime.assign(
        {"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0}
    )
    model.SystemOutput.degradation = [0]
    model.Load.load_escalation = [0]
    model.ElectricityRates.assign(UtilityRateTools.URDBv8_to_ElectricityRates(unshared))
    model.ElectricityRates.assign(
        {
            "rate_escalation": [0],
            "ur_metering_option": list(METERINGS).index(metering.name),
            "ur_nm_credit_month": metering.true_up_month - 1,
            "ur_nm_yearend_sell_rate": float(metering.true_up_rate),
            "ur_nm_credit_rollover": int(metering.roll_over_true_up),
            "ur_nb_apply_credit_current_month": int(metering.credit_same_month),
            "ur_nb_credit_expire": int(metering.credit_expires),
        }
    )
    return model


def assign_power(model, generation_kw, consumption_kw):
    model.SystemOutput.gen = generation_kw.tolist()
    model.Load.load = consumption_kw.tolist()


def sam_bills(model):
    """The monthly bills with and without the system, once the model has been executed."""
    outputs = model.Outputs
    return outputs.year1_monthly_utility_bill_w_sys, outputs.year1_monthly_utility_bill_wo_sys
