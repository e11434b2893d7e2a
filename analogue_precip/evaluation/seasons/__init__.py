"""In: a record, and series drawn for its days and gauges.
Out: their annual cycle, spread between years, spells and means, held against the record's.
"""
