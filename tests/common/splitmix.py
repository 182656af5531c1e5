"""SplitMix64 on Python's integers, as the manual gives it."""

GOLDEN = 0x9E3779B97F4A7C15


def mix(z):
    z %= 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def draw(key, number):
    return mix(mix(key + GOLDEN) + (number + 1) * GOLDEN)
