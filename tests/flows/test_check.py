import pytest

from flows.check import check_mandate
from lpm_model import DataError
from storage.workspace import Workspace


def test_check_finds_a_date_that_the_data_cannot_serve(bound, workspace, write_mandate):
    universe = bound(workspace, write_mandate(tables="[backtest]\nstarts = ['2012-11-01']"))
    with pytest.raises(DataError, match=r"backtest.starts.*ends on 2012-12-28"):
        check_mandate(universe, Workspace.locate(workspace), None)
