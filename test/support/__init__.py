"""Problems, fleets and samples that the tests and the benchmarks share."""
