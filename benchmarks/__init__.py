"""Speed, memory and accuracy, as ratios measured in one run. `python -m benchmarks --help` lists them."""
