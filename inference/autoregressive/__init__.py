"""The default family's kernels. Each costs in proportion to the gauges times the days."""
