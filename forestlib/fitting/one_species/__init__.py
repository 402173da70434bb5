"""From surveys to the stand matrix of one species, with bootstrap intervals."""
