"""How users share the channel. Each scheme reduces the power allocation to a few independent streams.

A stream is a user whose SNR x is free; all others get exactly their minimum rate. Then

    share of the budget in use = BASE + sum of SLOPE * x,   with each x at least LEAST_SNR
    sum rate                   = OTHERS_BPS + sum of B * log2(1 + x)

A scheme's module has:

- `reduce(sums, radio, work, 0)`, a kernel that writes those terms into `work`, and returns the share of the
  budget that the minimum rates need.
- `scratch_size(config)`, the entries that it needs in `work`, after the streams.
- `split(sums, radio, work)`, which gives each user's part once an objective has chosen every stream's SNR.
"""
