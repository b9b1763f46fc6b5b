"""The colours of rules and states, the same in every plot and safe for colour-blind viewers."""

import zlib

# Okabe and Ito's palette, continued with Paul Tol's. Each pair is (on light, on dark).
_BLUE = ("#0072b2", "#56b4e9")
_ORANGE = ("#e69f00", "#f0b429")
_GREEN = ("#009e73", "#2fc79c")
_VERMILION = ("#d55e00", "#f58345")
_PINK = ("#cc79a7", "#e39cc4")
_SKY = ("#56b4e9", "#a9dcf7")
_INDIGO = ("#332288", "#9a8cf0")
_OLIVE = ("#999933", "#c4c45c")
_WINE = ("#882255", "#d9668f")
_TEAL = ("#44aa99", "#7fd6c8")
_PURPLE = ("#aa4499", "#cf77c0")
_BROWN = ("#8c5a2b", "#c79a6b")
_FOREST = ("#117733", "#6fbf73")
_CRIMSON = ("#cc3311", "#ff7f6e")
_GREY = ("#6b7280", "#a3abb8")

_RULES = {
    "lw": _GREY,
    "var": _BLUE,
    "l2": _ORANGE,
    "kl1": _SKY,
    "kl2": _PINK,
    "kls": _GREEN,
    "local_l2": _OLIVE,
    "local_kl1": _INDIGO,
    "local_kl2": _WINE,
    "local_kls": _TEAL,
    "sis": _VERMILION,
    "ais_bn": _PURPLE,
    "epis_bn": _BROWN,
    "auto": _FOREST,
    "mini_buckets": _FOREST,
    "em": _CRIMSON,
    "annealed": _INDIGO,
}
_OWN_RULES = (_PURPLE, _BROWN, _WINE, _FOREST, _INDIGO)
_STATES = (_BLUE, _ORANGE, _GREEN, _PINK, _SKY, _VERMILION, _OLIVE, _INDIGO, _TEAL, _WINE)


def rule_colour(rule: str, dark: bool = False) -> str:
    """The colour of a rule. One that a user registered gets a colour fixed by its name."""
    own = _OWN_RULES[zlib.crc32(rule.encode()) % len(_OWN_RULES)]
    return _RULES.get(rule, own)[dark]


def state_colours(dark: bool = False) -> list[str]:
    """The colours of the first ten states or actions, in their order; later ones repeat them."""
    return [pair[dark] for pair in _STATES]
