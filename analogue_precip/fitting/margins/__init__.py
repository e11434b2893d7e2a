"""In: the gauges' readings. Out: how often and how much it rains, at any site in each month."""
