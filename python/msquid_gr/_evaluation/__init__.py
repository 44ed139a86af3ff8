"""The paper's experiments, the stream experiments and the speed benchmarks."""
