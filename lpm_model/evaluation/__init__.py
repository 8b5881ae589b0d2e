"""§5: following a plan on paths (`simulator`), its `measures`, and its out-of-sample `assessment`."""
