"""The paper's family: the days' latent offsets depend on one another."""
