"""The reference policies of PassActivation-v0 and PassOneShot-v0."""
