"""The network that forecasts moving users' links."""
