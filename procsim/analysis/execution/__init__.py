"""Makes replications, here or on workers, and collects their numbers."""
