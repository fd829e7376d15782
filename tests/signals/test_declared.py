import numpy as np
import pytest

from ictus_signals.declared import Counts, declared
from ictus_signals.units import is_voltage, microvolts_per


@pytest.mark.parametrize(
    ("unit", "microvolts"), [("0.5 uV", 0.5), ("0,1µV", 0.1), ("100 nV", 0.1), ("1e-6 V", 1), ("-2.5*microvolts", -2.5)]
)
def test_unit_may_be_the_size_of_one_count(unit, microvolts):
    assert microvolts_per(unit) == pytest.approx(microvolts)


@pytest.mark.parametrize("unit", ["0 uV", "1e999 V", "0.5", "5 mA", "nan uV", "1.2.3 uV"])
def test_multiple_of_nothing_is_no_unit(unit):
    assert not is_voltage(unit)


@pytest.mark.parametrize(
    ("fields", "unit"),
    [
        ({"unit": "microvolts", "scaling_factor": "0.100000"}, "0.1 uV"),
        ({"unit": "millivolts", "scaling_factor": "0,5"}, "500 uV"),
        ({"unit": "counts", "conversion": "0.000155"}, "0.000155 uV"),
        ({"scaling_factor": "10"}, "10 uV"),
        ({"scaling_factor": "1"}, ""),
        ({"unit": "counts"}, "counts"),
        ({"unit": "g", "scaling_factor": "8191"}, "g"),
        *(({"unit": "uV", "scaling_factor": junk}, "uV") for junk in ("1", "0", "nan", "none", "")),
    ],
)
def test_size_of_a_count_goes_into_the_unit(fields, unit):
    assert declared(fields, integers=True).unit == unit


def test_floats_are_scaled_only_while_they_are_counts():
    counts = Counts([declared({"unit": "uV", "scaling_factor": factor}, integers=False) for factor in ("0.5", "1")])
    pushed = [counts.push(np.array([row])).tolist()[0] for row in ([4.0, 0.3], [4.08, 1.0], [4.0, 1.0])]
    assert pushed == [[2.0, 0.3], [4.08, 1.0], [4.0, 1.0]]


@pytest.mark.parametrize("sent", [[0.0, 3.0, -7.0, 20.0], [0.0, 30.0, -70.0, 200.0]], ids=["counts", "microvolts"])
def test_floats_that_a_whole_factor_has_scaled_are_not_scaled_again(sent):
    counts = Counts([declared({"unit": "uV", "scaling_factor": "10"}, integers=False)])
    assert [counts.push(np.array([[value]])).item() for value in sent] == [0, 30, -70, 200]
