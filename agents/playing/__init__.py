"""Playing an agent: its compiled network and its rollouts. Nothing here needs torch."""
