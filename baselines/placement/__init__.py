"""Reference policies for antennas that slide."""
