"""Results as tables, figures and folders."""
