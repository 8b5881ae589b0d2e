"""The wealth policy: backward `induction` over each stage's `draws`, by `newton` steps on a `value` curve."""

from lpm_model.policies.wealth.induction import wealth_policy

__all__ = ["wealth_policy"]
