"""A folder for each kind of network.

Its `torch_*` files serve training and export. The others play the same weights in compiled code, without torch.
"""
