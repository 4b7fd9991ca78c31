"""Work on simulated data: experiments, sweeps, the claims and the validation."""
