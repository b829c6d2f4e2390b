"""The units of area in which a density can be given."""

HECTARES_IN = {
    "ha": 1,
    "km2": 100,
    "100km2": 1e4,
    "m2": 1e-4,
    "acre": 0.40468564224,
    "mi2": 258.9988110336,
}

NAME_OF = {
    "ha": "hectare",
    "km2": "km²",
    "100km2": "100 km²",
    "m2": "m²",
    "acre": "acre",
    "mi2": "square mile",
}
