"""Charts. Each is described once, as a `plot`; `markup` draws it for the page, and `canvas` as a picture."""
