import numpy as np
import pytest

import gridbid
from gridbid.lab.record import evaluate


def test_a_rule_follows_the_observed_field():
    rule = {"name": "stated", "field": "demand", "at": [300, 600], "offer": [[25], [31]]}
    shocks = [{"kind": "demand", "low": 0.3, "high": 1.2}]
    played = evaluate("DayAhead-v0", rule, 20, case="three_firms", action="flat", shocks=shocks)
    expected = np.clip(25 + (played["demand"].mean(axis=1) - 300) / 50, 25, 31)
    assert np.ptp(expected) == 6
    assert played["system_price"][:, 0] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"offer": "cheap"}, "offer must be a list of numbers"),
        ({"offer": [[1, 2], [3]]}, "of one length"),
        ({"offer": [1]}, "one number for each of: low, high"),
        ({"offer": [1, 2], "field": "demand"}, "both `field` and `at`"),
        ({"offer": [[1, 2]] * 2, "field": "demand", "at": [2, 1]}, "2 rising numbers"),
        ({"offer": [1, 2], "field": "demnd", "at": [1]}, "Did you mean 'demand'"),
    ],
)
def test_a_wrong_offer_is_refused(arguments, message):
    with pytest.raises(gridbid.InputError, match=message):
        evaluate("DayAhead-v0", {"name": "stated", **arguments}, 1)
