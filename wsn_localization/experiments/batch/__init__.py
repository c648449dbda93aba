"""Many simulated runs: declared as an experiment, shared out to workers, and summed up."""
