"""The wealth policy: backward `induction` over each of the `stages`, by `newton` steps on a `value` curve.

With a spending rule, lifetimes or order 0, it goes `by_states`: a `recursion` over a `ladder` of mixes.
"""

from lpm_model.policies.wealth.induction import wealth_policy

__all__ = ["wealth_policy"]
