"""What a run keeps: decisions, scenario sets, solves and plans, under the stored names in `fields`."""
