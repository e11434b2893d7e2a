"""In: a record, and series drawn for its days and gauges.
Out: how the heaviest drawn spells compare with the observed ones.
"""
