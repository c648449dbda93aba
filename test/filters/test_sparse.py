"""The banded factor with a border, against NumPy's dense algebra."""

import numpy as np
import pytest

from wsn_localization.filters.sparse import Cholesky, Pattern


def chain(groups, hubs, shuffle):
    """Pairs of unknowns, each tied to the next pair and to one of a few hubs."""
    rng = np.random.default_rng(groups)
    names = rng.permutation(groups) if shuffle else np.arange(groups)
    links = np.column_stack([names[hubs:-1], names[hubs + 1 :]]).repeat(3, axis=0)
    if hubs:
        links = np.column_stack([links, names[rng.integers(hubs, size=len(links))]])
    columns = (2 * links[..., None] + [0, 1]).reshape(len(links), -1)
    columns[::7, 0] = -1
    pattern = Pattern([columns], np.arange(2 * groups) // 2)
    return pattern, columns, pattern.matrix([rng.normal(size=columns.shape)])


@pytest.mark.parametrize(("groups", "hubs"), [(20, 2), (300, 0), (301, 3)])
@pytest.mark.parametrize("shuffle", [False, True])
def test_solutions_and_covariances_are_those_of_the_dense_inverse(groups, hubs, shuffle):
    pattern, columns, jacobian = chain(groups, hubs, shuffle)
    dense = jacobian if isinstance(jacobian, np.ndarray) else jacobian.toarray()
    damping = np.linspace(0.1, 1, pattern.size)
    inverse = np.linalg.inv(dense.T @ dense + np.diag(damping))
    factor = Cholesky(jacobian, damping, pattern.ordering)

    right = np.random.default_rng(0).normal(size=(pattern.size, 3))
    np.testing.assert_allclose(factor.solve(right), inverse @ right, atol=1e-9)
    np.testing.assert_allclose(factor.solve(right[:, 0]), inverse @ right[:, 0], atol=1e-9)
    apart = np.array([0, 17, pattern.size - 1])
    np.testing.assert_allclose(factor.joint(apart), inverse[np.ix_(apart, apart)], atol=1e-9)
    given = (columns[:, :, None] >= 0) & (columns[:, None] >= 0)
    expected = inverse[columns[:, :, None], columns[:, None]] * given
    np.testing.assert_allclose(factor.blocks(columns), expected, atol=1e-9)


def test_a_shuffled_chain_is_ordered_into_a_narrow_band_with_its_hubs_in_the_border():
    ordering = chain(301, 3, shuffle=True)[0].ordering
    assert ordering.banded == 2 * 298
    assert ordering.width <= 5
