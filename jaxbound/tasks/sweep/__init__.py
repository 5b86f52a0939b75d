"""Many models, methods and direction strategies in one run."""
