"""What many people have in common. Here M counts the people, S the posterior draws and Q the covariates."""
