"""Operands whose exact result is a tie, a number of the format, or as near to one as can be.

Random operands almost never come within 2⁻⁵³ of a tie, and only there does a second rounding show.
Each builder takes the precision `p`, the bits that the result keeps (fewer where it is subnormal)
and the result's binade `e`. It gives operands as pairs of an integer and a power of two.
"""

import itertools
import math

import numpy as np

from tests.arithmetic.paths import ARITY

REGIONS = ("underflow", "subnormal", "normal", "overflow")


def _integer(random, bits):
    """Of just so many bits, with the ends of the binade far likelier than chance makes them."""
    low, high = 1 << max(bits - 1, 0), (1 << max(bits, 1)) - 1
    return random.choice([low, high, max(high - 1, low), *[random.randint(low, high)] * 4])


def _nudge(random):
    return random.choice([-1, 0, 1])


def _sum(random, spec, keep, e):
    p = spec.precision
    a = _integer(random, p), e - p + 1
    if random.random() < 0.25:  # cancellation
        return a, (-a[0] + random.randint(-3, 3), a[1])
    below = random.choice(
        [p, p, p, p - 1, p + 1, random.randint(0, 2 * p), random.randint(0, 2200)]
    )
    size = random.choice([2 ** (p - 1) + _nudge(random) / 2, 2 ** (p - 1) + 1, _integer(random, p)])
    return a, (random.choice([-1, 1]) * size, a[1] - below)


def _product(random, spec, keep, e):
    p = spec.precision
    if random.random() < 0.3:  # so few bits that the product is often a tie
        bits = random.randint(1, max(keep, 1))
        a, b = _integer(random, bits) | 1, _integer(random, keep + 2 - bits) | 1
    else:
        a, cut = _integer(random, keep) | 1, random.choice([p - 1, p])
        low = random.choice([0, 1 << cut - 1]) + random.choice([-1, 1])
        b = low * pow(a, -1, 1 << cut) % (1 << cut) | 1 << p - 1
    first = _operand_binade(random, spec, e, -1) - a.bit_length() + 1
    return (a, first), (b, e - (a * b).bit_length() + 1 - first)


def _quotient(random, spec, keep, e):
    p = spec.precision
    near = _integer(random, keep + random.choice([0, 1, 1])) | 1
    cut = near.bit_length()
    if random.random() < 0.25:
        b = _integer(random, p - cut)
        a = near * b
    else:
        inverse = pow(near, -1, 1 << cut)
        b = min(inverse, (1 << cut) - inverse) + (random.getrandbits(max(p - cut, 0)) << cut)
        a = (near * b + (1 << cut - 1)) >> cut << cut
    first = _operand_binade(random, spec, e, 1) - a.bit_length() + 1
    return (a, first), (b, first + cut - 1 - e)


def _operand_binade(random, spec, e, sign):
    """One that leaves the other operand in range too, as a divisor (1) or a factor (-1)."""
    ends = sorted(e + sign * end for end in (spec.emin, spec.emax))
    low, high = max(spec.emin, ends[0]), min(spec.emax, ends[1])
    return random.randint(*sorted((low, high)))


def _root(random, spec, keep, e):
    p = spec.precision
    cut, rest, near = p + random.randint(-1, 2), 1 + 8 * random.randint(-6, 6), 1
    for bit in range(3, cut):  # Hensel's lifting, to near² = rest modulo 2^cut
        near += (near * near - rest >> bit & 1) << bit - 1
    near = random.choice([near, -near]) % (1 << max(cut - 1, 1)) + (random.randint(0, 3) << cut - 1)
    a = random.choice(
        [near * near - rest] * 3 + [_integer(random, p // 2) ** 2, _integer(random, p)]
    )
    return ((abs(a), (e - a.bit_length() + 1) // 2 * 2),)


def _fused(random, spec, keep, e):
    p, choice = spec.precision, random.randrange(4)
    if choice == 0:  # a product of nearly half the addend's last place
        one, k = 1 << p - 1, random.randint(0, 1)
        first = _operand_binade(random, spec, e - keep, -1) - p + 1
        a, b = (one + k, first), (one + random.choice([-k, k]), e - keep - first - 2 * p + 2)
        return a, b, (_integer(random, keep), e - keep + 1)
    a, b = _product(random, spec, keep, e)
    product, place = a[0] * b[0], a[1] + b[1]
    if choice == 1:  # the product's rounding error
        return a, b, (-product, place)
    if choice == 2:  # a term that barely tips the product, or just cancels its last bit
        return a, b, (_nudge(random), place - random.choice([0, 0, 1, 60, random.randint(0, 2200)]))
    return a, b, (_integer(random, p), e - p + random.randint(-2 * p, 2 * p))


def _input(random, spec, keep, e):
    cut = min(max(keep, 0) + random.choice([0, 1, 1]), 53)
    return (((_integer(random, cut) << 53 - max(cut, 1)) + _nudge(random), e - 52),)


_BUILDERS = {"add": _sum, "sub": _sum, "mul": _product, "div": _quotient, "sqrt": _root}
_BUILDERS |= {"fma": _fused, "convert": _input}


def _binade(random, spec, region):
    least = spec.emin - spec.fraction_bits
    return random.choice(
        {
            "underflow": [
                least - 1,
                least - 1,
                least - 2,
                random.randint(2 * least - 2, least - 1),
            ],
            "subnormal": [least, spec.emin - 1, random.randint(least, spec.emin - 1)],
            "normal": [spec.emin, 0, *[random.randint(spec.emin, spec.emax)] * 2],
            "overflow": [*[spec.emax] * 3, spec.emax + 1, random.randint(spec.emax, 2 * spec.emax)],
        }[region]
    )


def hard(random, spec, op, region, count):
    """`count` sets of operands, as an array for each place, with results aimed at `region`."""
    rows = []
    for _ in range(count):
        e = _binade(random, spec, region)
        rows.append(_BUILDERS[op](random, spec, spec.precision - max(spec.emin - e, 0), e))
    parts = np.array(rows, dtype=float).T
    signs = np.array([random.choice([-1.0, 1.0]) for _ in range(count * ARITY[op])])
    with np.errstate(all="ignore"):
        values = np.ldexp(parts[0], parts[1].astype(int)) * signs.reshape(-1, count)
    values = np.nan_to_num(abs(values) if op == "sqrt" else values)
    return list(values if op == "convert" else spec.members(values))


def edges(spec, op):
    """Every combination of zeros, infinities, NaN and the ends of the range."""
    tiny = 2.0**spec.emin
    sizes = [0, tiny * 2.0**-spec.fraction_bits, tiny, 1, spec.largest, math.inf]
    if op != "fma":
        sizes += [tiny * (1 - 2.0**-spec.fraction_bits), 0.5, 2, 3]
    if op == "convert":
        sizes += [5e-324, 2.0**-1022, 1e-200, 1e200, np.finfo(float).max]
    values = np.array([*sizes, *(-float(x) for x in sizes), math.nan])
    values = values if op == "convert" else spec.members(values)
    return list(np.array(list(itertools.product(values, repeat=ARITY[op]))).T)


def grid(random, spec, op, count):
    """The edges, and `count` hard cases for each region."""
    parts = [edges(spec, op), *(hard(random, spec, op, region, count) for region in REGIONS)]
    return list(np.concatenate(parts, axis=1))
