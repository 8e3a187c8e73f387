"""A folder for each kind of network.

In it, the `torch_*` files serve training and export, and the others play the same weights in compiled code. `prober/`
has only the first form, which `by_torch.py` plays. The files beside the folders serve every kind.
"""
