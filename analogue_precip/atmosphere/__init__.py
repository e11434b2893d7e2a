"""In: daily fields.
Out: components, analogues and predictions of rain; a climate model's fields harmonised.
"""
