"""Our engine and its peers on the same work, in the same run. Run with `python -m benchmarks`."""
