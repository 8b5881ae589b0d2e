"""The keys of [spending] and [[lives]], and life tables."""

import numpy as np
import pytest

from lpm_model import DataError, InputError
from lpm_model.spending.lives import Life, transitions
from storage.mandate import load_mandate
from storage.mandate.variants import variants
from storage.readers.life_tables import read_life_table

SPEND = {"rule": "constant", "amount": 40}
HER, HIM = {"age": 65, "sex": "female", "name": "Her"}, {"age": 65, "sex": "male"}
FLOW = {"amount": 5, "every": "year"}


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"spending": {"amount": 40}}, "spending.rule: it is missing"),
        ({"spending": {"rule": "amortized", "rate": 0.02}}, "spending.rule.*amortised"),
        ({"spending": {"rule": "percent"}}, "spending: rate is missing"),
        ({"spending": {"rule": "percent", "rate": 5}}, "spending.rate.*write 0.05"),
        ({"spending": {"rule": "hybrid", "rate": 0.05}}, "spending: weight is missing"),
        (
            {"spending": {"rule": "hybrid", "rate": 0.03, "weight": 0.8, "band": [0.04, 0.06]}},
            "band does not",
        ),
        ({"spending": {"rule": "optimised"}}, "either amount"),
        ({"spending": SPEND | {"rate": 0.04}}, "not both"),
        ({"spending": SPEND | {"amount": -40}}, "amount is -40"),
        ({"spending": SPEND | {"weight": 0.8}}, "weight has no effect"),
        ({"spending": SPEND | {"minimum": 50, "maximum": 45}}, r"minimum \(50\) is above maximum"),
        ({"spending": SPEND | {"maximum": 30}}, "amount .* above maximum"),
        ({"spending": SPEND | {"survivor": 0.7}, "lives": [HER]}, "spending.survivor"),
        ({"spending": SPEND | {"from_age": 65}}, "need the age"),
        ({"spending": SPEND | {"from_age": "retirement"}, "age": 60}, "retirement_age"),
        ({"spending": SPEND, "horizon": 120, "step_months": 24}, "step_months is 24"),
        ({"spending": SPEND, "horizon": 612}, "horizon.*600"),
        ({"spending": SPEND, "lives": [HER | {"age": 125}]}, r"lives\[1\]: age is 125.*0 to 119"),
        ({"spending": SPEND, "lives": [HER, {"age": 65}]}, r"lives\[2\]: sex is missing"),
        ({"spending": SPEND, "lives": [HER | {"table": "none.csv"}]}, "none.csv was not found"),
        ({"spending": SPEND, "lives": [HER, HIM, HIM]}, "at most two"),
        ({"spending": SPEND, "lives": HER}, r"\[\[lives\]\]"),
        ({"spending": SPEND, "lives": [HER], "target": 1.5}, "bequest"),
        ({"spending": SPEND, "lives": [HER], "policy": "affine"}, "a death changes"),
        (
            {"spending": SPEND, "lives": [HER], "cash_flows": [FLOW | {"until_death": "Hre"}]},
            "until_death.*Her",
        ),
        ({"spending": SPEND | {"rule": "optimised"}, "policy": "open_loop"}, "optimised spending is chosen"),
        ({"spending": SPEND | {"rule": "optimised"}, "order": 0}, "order = 0 cannot"),
        ({"target": 1.05, "order": 0}, "not convex"),
        ({"target": 1.05, "policy": "open_loop", "sweep": {"orders": [0, 1]}}, "not convex"),
        ({"target": 1.05, "sweep": {"rates": [0.03]}}, "sweep.rates varies"),
        ({"spending": SPEND, "sweep": {"rules": "percent"}}, "sweep.rules.*rate is missing"),
        ({"spending": SPEND, "sweep": {"rules": "yale"}}, "sweep.rules.*not known"),
        ({"spending": SPEND, "sweep": {"cash_flow": "Pension"}}, "sweep.cash_flow"),
        ({"spending": SPEND, "sweep": {"retirement_ages": [60]}}, "sweep.retirement_ages"),
    ],
)
def test_a_fault_is_refused_with_its_key(keys, said):
    with pytest.raises(InputError, match=said):
        load_mandate(keys)


def test_lives_bring_a_horizon_that_hardly_anyone_outlives():
    mandate = load_mandate({"spending": SPEND | {"rule": "optimised"}, "lives": [HER, HIM]})
    assert (mandate.horizon, mandate.step_months, mandate.order) == (516, 12, 2)
    assert (mandate.policy, mandate.target_wealth) == ("auto", 0)
    assert load_mandate({"spending": SPEND, "lives": [HER | {"age": 30}]}).horizon > 900


def test_order_0_is_open_to_a_presets_automatic_policy():
    assert load_mandate({"target": 1.05, "order": 0, "preset": "steady-2"}).policy == "auto"


def test_a_sweeps_variants_keep_the_keys_that_their_rule_heeds():
    own = {"rule": "hybrid", "amount": 40, "rate": 0.05, "weight": 0.8, "band": [0.04, 0.06], "minimum": 20}
    rules = variants(load_mandate({"spending": own, "sweep": {"rules": "constant,percent"}}))
    assert [(each.spending.amount, each.spending.rate, each.spending.minimum) for each in rules.values()] == [
        (40, None, 20),
        (40, 0.05, 20),
    ]
    (lower,) = variants(load_mandate({"spending": own, "sweep": {"rates": [0.03]}})).values()
    assert lower.spending.amount is None and lower.spending.band == pytest.approx([0.02, 0.04])


def test_the_built_in_table_gives_the_published_life_expectancy():
    """The Social Security Administration's are 18.1 and 20.7 years at 65."""
    years = [
        Life(65, read_life_table(None, sex)[1]).survival(0, 720).sum() / 12 for sex in ("male", "female")
    ]
    assert years == pytest.approx([18.1, 20.7], abs=0.15)


def test_a_couples_households_follow_from_independent_deaths():
    survival = np.array([[1, 0.9, 0.45], [1, 0.8, 0.6]])
    first, second = transitions(survival)
    assert first[0, :3] @ second + [0, 0, 0, first[0, 3]] == pytest.approx([0.27, 0.18, 0.33, 0.22])


@pytest.mark.parametrize(
    "text",
    [
        "age,male,female\n60,0.5,0.01\n61,0.6,0.02\n",
        "\ufeffOur table\r\n\r\nExact age;Men;Women\r\n61;0,6;0,02\r\n60;0,5;0,01\r\nSource: us\r\n",
        "x\tlx\tqx\n60\t1000\t1%\n61\t990\t2%\n",
        "Age,Male death probability,Male lives,Female death probability,Female "
        "lives\n60,.5,9,.01,9\n61,.6,4,.02,8\n",
    ],
)
def test_a_life_table_as_people_save_it(tmp_path, text):
    (path := tmp_path / "table.csv").write_bytes(text.encode())
    first, deaths = read_life_table(path, "female")
    assert (first, deaths.tolist()) == (60, pytest.approx([0.01, 0.02]))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("age,q\n60,0.01\n62,0.02\n", "row 3.*no gap"),
        ("age,q\n60,10.5\n61,11.2\n", "row 2.*no probability"),
        ("age,q\n60,0.01\n61,\n", "row 3.*no probability"),
        ("age,p\n60,0.99\n61,0.98\n", "falls with age"),
        ("age,male\n60,0.01\n61,0.02\n", "one for female"),
        ("date,price\n2020-01-01,3\n", "not a life table"),
    ],
)
def test_a_wrong_life_table_is_refused_with_its_place(tmp_path, text, said):
    (path := tmp_path / "table.csv").write_text(text)
    with pytest.raises(DataError, match=said):
        read_life_table(path, "female")
