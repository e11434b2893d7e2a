"""The default family: a day depends on the rain of the days before, and on no latent value."""
