"""A mandate's keys become the model's objects here, once. `setup.bind` makes them all."""
