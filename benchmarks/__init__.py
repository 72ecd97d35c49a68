"""Speed against peers. Run `python -m benchmarks`."""
