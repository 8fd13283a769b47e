"""An exported model's names can be read back as parcels and their ways."""

import highspy
import pytest
from support import two_hubs

from decomp.tools.export.model_files import write_extensive_form, write_scenario_models

# Only the parcels that are ready at step 1 can be served: the vehicle is at no hub before, nor after step 5.
INSTANCE = two_hubs([(1, 2, 5), (1, 2, 1)], [(2, 1, 5), (1, 2, 5), (1, 2, 1), (1, 2, 1)], promise_steps=1)


def solution(path):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 1)
    highspy.Highs.resetGlobalScheduler(True)
    highs.readModel(str(path))
    highs.run()
    values = zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True)
    return {name: round(value) for name, value in values if value > 0.5 and name[0] != "x"}


@pytest.mark.parametrize("compact", [False, True])
def test_the_names_give_scenario_parcel_and_move(compact, tmp_path):
    first = {"y_s0_p1": 1, "z_s0_p1_1_1_2_2": 1}
    second = {"y_s1_p2": 1, "y_s1_p3": 1, "z_s1_p2_1_1_2_2": 1, "z_s1_p3_1_1_2_2": 1}
    if compact:
        second = {"y_s1_p2": 2, "z_s1_p2_1_1_2_2": 2}
    write_extensive_form(INSTANCE, tmp_path / "model.lp", compact=compact)
    assert solution(tmp_path / "model.lp") == first | second
    write_scenario_models(INSTANCE, tmp_path / "days", compact=compact)
    assert solution(tmp_path / "days" / "scenario1.mps") == second
