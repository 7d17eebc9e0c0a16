"""What the paper states: Messai, Piemontese, Colavolpe, Amis and Guilloud, arXiv:1511.05499."""

from cpmodem.model.signal.format import Format

# Table I by pulse and index: d²min of binary, quaternary and precoded, then the two gaps in dB at BER 1e-4.
_TABLE = {
    "1REC:1/4": (0.726, 1.453, 1.726, 3.85, 0.81),
    "1REC:1/5": (0.486, 0.972, 1.177, 3.85, 0.9),
    "1REC:2/7": (0.913, 1.827, 2.136, 3.7, 0.75),
    "2REC:1/4": (0.492, 0.984, 1.453, 4.7, 1.75),
    "2REC:1/5": (0.32, 0.64, 0.972, 4.85, 1.9),
    "2REC:2/7": (0.634, 1.268, 1.827, 4.6, 1.65),
}
SCHEMES = ("binary", "quaternary", "precoded")
FAMILIES = tuple(_TABLE)
PRINTED = {
    Format.parse(f"{scheme}:{family}"): (row[k], None if scheme == "precoded" else row[3 + k])
    for family, row in _TABLE.items()
    for k, scheme in enumerate(SCHEMES)
}
# How the paper ranks precoded against quaternary in spectral efficiency. It ranks it above binary throughout.
AGAINST_QUATERNARY = {
    "1REC:1/4": "better",
    "1REC:1/5": "the same",
    "2REC:1/5": "the same",
    "2REC:2/7": "better",
}
