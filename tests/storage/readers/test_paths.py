import numpy as np
import pandas as pd
import pytest

from lpm_model.errors import DataError
from storage.readers import read_paths

GAINS = 1 + np.random.default_rng(0).normal(0.005, 0.04, (25, 11, 2)).round(4)
INDEX = pd.MultiIndex.from_product([range(25), range(1, 12)], names=["path", "period"])
WIDE = pd.DataFrame(GAINS.reshape(-1, 2), INDEX, ["Stocks", "Bonds"])
LONG = WIDE.reset_index().melt(["path", "period"], var_name="asset", value_name="gain")


def test_paths_in_every_form(file, tmp_path):
    LONG.to_parquet(tmp_path / "long.parquet")
    WIDE.sample(frac=1, random_state=0).to_parquet(tmp_path / "wide.parquet")
    texts = [
        WIDE.reset_index().assign(Remarks="checked").to_csv() + "\nMade by our model\n",
        (WIDE - 1).to_csv(sep=";", decimal=","),
        (WIDE - 1).map("{:.2%}".format).to_csv(),
        LONG.assign(gain=LONG["gain"] - 1).rename(columns={"gain": "Return"}).to_csv(index=False),
    ]
    found = [read_paths(file(text)) for text in texts] + [
        read_paths(path) for path in tmp_path.glob("*.parquet")
    ]
    for assets, gains in found:
        assert assets == ("Stocks", "Bonds")
        np.testing.assert_allclose(gains, GAINS, rtol=1e-12)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (WIDE.drop((3, 11)), "no row for path '3', period '11'"),
        (LONG[:-1], "no row for path '24', period '11', asset 'Bonds'"),
        (pd.concat([WIDE, WIDE[-1:]]), "occurs twice"),
        (WIDE.drop(5, level="period"), "no period 5"),
        (WIDE.mask(GAINS[0, 2, 1] == WIDE), "row 4, column 'Bonds': the number is missing"),
        (WIDE.mask(GAINS[0, 2, 1] == WIDE, -0.1), "row 4, column 'Bonds'.*more than 100%"),
        (WIDE.assign(Bonds=WIDE["Bonds"] - 1), "'Bonds'.*one clear kind"),
        ((WIDE - 1) * 100, "one clear kind"),
        (LONG.assign(gain=LONG["gain"] - 1), "not gross gains"),
        (LONG.rename(columns={"gain": "return"}), "not decimal returns"),
        (WIDE.groupby("path").cumprod(), "cumulative"),
        (WIDE.assign(probability=0.04), "equally likely"),
    ],
)
def test_doubtful_paths_are_refused(file, frame, message):
    with pytest.raises(DataError, match=message):
        read_paths(file(frame.to_csv()))
