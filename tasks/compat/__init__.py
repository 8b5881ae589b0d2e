"""Adapters that keep released names working. The product never imports them: see `lpm_model.old_paths`."""
