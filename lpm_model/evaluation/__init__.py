"""§5: following a plan on paths (`simulator`), its `measures`, and its `assessment` on fresh paths."""
