"""What the benchmarks and the studies share: data, timing, tables, workloads and baselines."""
