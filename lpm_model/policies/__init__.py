"""§3 and §4: the policies. Each turns a `Problem` into a `Plan`, and has one entry in `catalogue`."""
