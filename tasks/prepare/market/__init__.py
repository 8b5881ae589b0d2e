"""The market data as one mandate sees it: its columns, currencies, dates, look-backs and scenario recipes."""
