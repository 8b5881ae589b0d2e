"""Accounting: the custodian's statement and the record become a portfolio state. `opening` leads."""
