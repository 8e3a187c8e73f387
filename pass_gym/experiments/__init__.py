"""Benchmarks on fixed suites, and the paper's figures."""

from pass_gym.experiments.benchmarking import benchmark
from pass_gym.experiments.report import Report, Summary
from pass_gym.experiments.reproduction import reproduce
from pass_gym.experiments.statistics import Estimate
from pass_gym.experiments.suites import Suite

__all__ = ["Estimate", "Report", "Suite", "Summary", "benchmark", "reproduce"]
