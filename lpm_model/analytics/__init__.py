"""What a committee asks of a portfolio: where its `risk` is, its worst `episodes`, and its `attribution`."""
