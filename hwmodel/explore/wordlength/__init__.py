"""From a loss budget to the cheapest design: signal ranges, sweeps and the search for word lengths."""
