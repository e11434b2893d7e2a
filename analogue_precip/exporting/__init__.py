"""In: a projection's folder, or a file of draws.
Out: the same numbers as CDO, a GIS, a spreadsheet and SWAT want them.
"""
