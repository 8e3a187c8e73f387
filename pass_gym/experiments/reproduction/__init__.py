"""The paper's result figures, and a check of what its text says about them."""

from pass_gym.experiments.reproduction.running import Reproduction, reproduce

__all__ = ["Reproduction", "reproduce"]
