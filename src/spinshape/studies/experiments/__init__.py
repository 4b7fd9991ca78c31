"""One simulated experiment, in memory and as stored."""
