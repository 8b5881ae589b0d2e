"""The policies. Each module turns a `Problem` into a `Plan`, and `lpm_model.solving` names them."""
