import pandas as pd
import pytest

from spinshape.errors import InputError
from spinshape.inputs.members import known_periods, read_members


def periods(column=None, **columns):
    return known_periods(read_members(pd.DataFrame({"object": list("abcd"), **columns})), column)


def test_periods_are_read_as_catalogues_write_them():
    assert periods(rot_per=["5,27", "n/a", "-9", "12"]).to_dict() == {"a": 5.27, "d": 12}
    assert periods(period=[4.6] * 4) is None
    assert periods("period", period=[4.6] * 4).tolist() == [4.6] * 4


def test_a_period_that_cannot_be_used_is_named():
    with pytest.raises(InputError, match="'5 h' for b"):
        periods(period_h=["4", "5 h", "", ""])
    with pytest.raises(InputError, match="no column 'P'"):
        periods("P")
