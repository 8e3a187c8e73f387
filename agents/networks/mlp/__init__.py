"""A plain multilayer perceptron."""
