"""Measurements. Run each as `python -m benchmarks.<name>`."""
