"""From a plan to orders: the `floor`, the `first_trade`, its `repair` and `costs`, and whole units."""
