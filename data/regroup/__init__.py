"""Fit the data to another structure: fewer areas, fleets or subyears, or other stocks (sections 1 and 3).

Each function changes the values of `schema.disassemble` in place, and returns notices of what it did.
"""
