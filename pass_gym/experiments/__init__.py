"""Benchmarks on fixed suites, sweeps over a parameter, and the paper's figures."""

from pass_gym.experiments.benchmarking import benchmark
from pass_gym.experiments.methods.wrapping import Wrapped
from pass_gym.experiments.report import Report, Sweep
from pass_gym.experiments.reproduction import reproduce
from pass_gym.experiments.results.of_benchmark import Summary
from pass_gym.experiments.results.statistics import Estimate
from pass_gym.experiments.suites import Suite
from pass_gym.experiments.sweeping import sweep

__all__ = ["Estimate", "Report", "Suite", "Summary", "Sweep", "Wrapped", "benchmark", "reproduce", "sweep"]
