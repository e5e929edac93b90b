"""What many people have in common. Here M counts the people and S the posterior draws."""
