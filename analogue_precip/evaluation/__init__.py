"""In: fits, and the gauges' readings.
Out: scores on unseen readings beside the usual methods', and checks of climate, floods and seasons.
"""
