"""What the tests and the benchmarks share: example designs, and the product as real processes."""
