"""The long-run model: a `prior` from many countries, each asset's `exposures`, and the economy's `paths`."""
