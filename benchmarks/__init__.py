"""Speed and memory, as ratios measured in one run. Start them with `make benchmark`."""
