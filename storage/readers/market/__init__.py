"""Files of prices, returns or yields: from a dated table to one series for each asset."""
