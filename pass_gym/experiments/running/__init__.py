"""Playing methods on suites: in parts, on any workers, and on from where they stopped."""
