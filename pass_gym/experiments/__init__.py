"""Benchmarks on fixed suites, sweeps over a parameter, and the paper's figures."""

from pass_gym.experiments.benchmarking import benchmark
from pass_gym.experiments.curves import Sweep
from pass_gym.experiments.report import Report, Summary
from pass_gym.experiments.reproduction import reproduce
from pass_gym.experiments.statistics import Estimate
from pass_gym.experiments.suites import Suite
from pass_gym.experiments.sweeping import sweep
from pass_gym.experiments.wrapping import Wrapped

__all__ = ["Estimate", "Report", "Suite", "Summary", "Sweep", "Wrapped", "benchmark", "reproduce", "sweep"]
