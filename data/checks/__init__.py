"""Look for values that could be read, but are probably wrong: slips of unit, and parts left out.

Each table is set against its own other values and against what is possible for a tuna. A check never
changes or refuses a value, since an odd one may be true. It returns notices that `errors.needs_attention`
knows. Every threshold lies beyond anything in ICCAT's data of April 2026.
"""
