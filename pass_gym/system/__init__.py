"""The physical model: configuration, channel, power allocation and the problem they define."""
