"""The vectorised readers give exactly what Python's own give."""

import numpy as np
import pytest

from wsn_localization.io.tables.grid import distinct
from wsn_localization.io.tables.numbers import plain_numbers


@pytest.mark.parametrize("longest", [3, 15, 16, 20])
def test_decimals_are_the_nearest_floats(longest):
    rng, texts = np.random.default_rng(0), ["", "-0", "1e3", " 2", "+3", "nan"]
    for _ in range(20_000):
        digits = str(rng.integers(10**18)).zfill(longest)[: rng.integers(1, longest + 1)]
        point = rng.integers(len(digits) + 1)
        texts.append("-" * rng.integers(2) + digits[:point] + "." * rng.integers(2) + digits[point:])
    expected = np.array([float(text or "nan") for text in texts])
    assert plain_numbers(np.array(texts, "S"), ".").tobytes() == expected.tobytes()


@pytest.mark.parametrize("text", ["-", ".", "-.", "1.2.3", "1...2", "1-2", "--1", "1 2", "2 m", "1:2", "1/2"])
def test_what_is_no_plain_number_is_left_to_the_careful_way(text):
    assert plain_numbers(np.array(["1.5", text], "S"), ".") is None


@pytest.mark.parametrize("late", [[], ["zz"], ["0"]])
@pytest.mark.parametrize("names", [["b", "a", "é", ""], ["a long name 2", "a long name 1"]])
def test_ids_keep_their_order_wherever_they_turn_up(names, late):
    column = names * 3000 + late
    texts, which = distinct(np.array([name.encode() for name in column]))
    assert texts == names + late
    assert [texts[k] for k in which] == column
