"""What papers ask of a fitted sample: trends, differences, statistics and outside checks."""
