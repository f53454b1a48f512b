"""Seeded damage to the bytes of a good file."""

import re

_CELLS = [
    *(b"", b"NaN", b"inf", b"-1", b"0", b"1e308", b"1e-320", b"9" * 30, b"1,5", b'"', b"'", b"\x00", b"\xff\xfe"),
    *(b"\xe9", b"\r", b"\n", b";", b"=1+1", b"31/31/31", b"03/04/2019", b"9999-12-31 23:59:59", b"[]", b"{}", b"null"),
]


def damage(data, rng):
    """One to three faults: cuts, gaps, repeats, flipped bytes and awkward cells."""
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(data) + 1)
        stop = start + rng.randint(1, 40)
        cell = rng.choice(list(re.finditer(rb'[^,\r\n"=]*', data)))
        awkward = data[: cell.start()] + rng.choice(_CELLS) + data[cell.end() :]
        flipped = data[:start] + rng.randbytes(1) + data[start + 1 :]
        data = rng.choice(
            [data[:start], data[:start] + data[stop:], data[:stop] + data[start:], *[flipped, awkward] * 3]
        )
    return data
