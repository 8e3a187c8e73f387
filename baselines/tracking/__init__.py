"""Reference policies and yardsticks for PassTracking-v0."""
