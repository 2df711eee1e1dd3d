"""Metrics, baselines, tuning, ablation and benchmarks."""
