"""The Metropolis-within-Gibbs sampler of the paper's appendix, in NumPy and SciPy.

It targets the posterior of the `paper` and `independent` presets, so it departs from the printed
updates where those are not valid. It shares no arithmetic with the package but the table of
log|I - λW|.
"""
