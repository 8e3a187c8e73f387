"""PassActivation-v0 and PassOneShot-v0: the paper's problem, for users who stand still."""
