"""Playing an agent: its network's weights and its rollouts. Nothing here imports torch."""
