import numpy as np
import pytest
from hypothesis import given
from hypothesis.strategies import integers, sampled_from

from zonoveil import ConstrainedZonotope, Strips
from zonoveil.arrays import stack
from zonoveil.crypto.paillier.fixed_point import FixedPoint
from zonoveil.crypto.paillier.keys import PaillierKey
from zonoveil.crypto.plain import NoEncryption
from zonoveil.crypto.vector import EncryptedVector
from zonoveil.errors import LimitError, Mismatch

seeds = integers(0, 2**32).map(np.random.default_rng)


def encrypt_report(codec, values):
    return EncryptedVector.of(codec.encrypt(values))


@given(seeds, sampled_from([1e-3, 1, 100, 1e6, 1e12]), sampled_from([1e-6, 1, 1e4]))
def test_an_affine_map_is_within_its_public_error_bound(key, random, magnitude, size):
    codec = FixedPoint(key.cipher, magnitude)
    values = magnitude * random.uniform(-2, 2, 5).clip(-1, 1)
    matrix, shift = size * random.normal(size=(4, 5)), magnitude * random.normal(size=4)
    matrix[2:] = random.integers(-300, 300, (2, 5)) / [[256], [1]]
    packed = codec.evaluate(matrix @ encrypt_report(codec, values) + shift)
    assert (abs(codec.decrypt(key, packed) - (matrix @ values + shift)) <= packed.errors).all()
    assert (packed.errors < 1e-8 * magnitude * (1 + abs(matrix).sum(axis=1))).all()


@given(seeds)
def test_set_operations_agree_on_encrypted_and_clear_centres(key, random):
    codec, secrets = FixedPoint(key.cipher, 100), random.normal(size=(2, 3))
    generators, normals, transition, gain = random.normal(size=(4, 3, 3))

    def work(centre, values):
        moved = ConstrainedZonotope(centre, generators).predict(transition, np.eye(3))
        cut = moved.intersect_strips(Strips(normals, values, np.ones(3)), gain)
        result = ConstrainedZonotope.intersect([cut, moved]).reduce(2, 4)
        return result.generators, stack(result.centre, result.offsets)

    clear, encrypted = work(*secrets), work(*(encrypt_report(codec, secret) for secret in secrets))
    assert np.array_equal(clear[0], encrypted[0])
    assert np.allclose(codec.decrypt(key, codec.evaluate(encrypted[1])), clear[1], atol=1e-5)


@given(seeds, integers(1, 20))
def test_bundles_can_be_averaged_whatever_their_length(key, random, length):
    codec = FixedPoint(key.cipher, 16, bundle_shift=8)
    values, share = 16 * random.uniform(-3, 3, (2, length)).clip(-1, 1), random.integers(257) / 256
    first, second = (
        w * np.eye(length) @ encrypt_report(codec, v) for w, v in zip((share, 1 - share), values)
    )
    packed = codec.evaluate(stack(np.array([-3.0]), first + second), blur=1e-3)
    expected = np.append(-3, share * values[0] + (1 - share) * values[1])
    assert (abs(codec.decrypt(key, packed) - expected) <= packed.errors).all()
    assert (packed.errors < 1.001e-3).all()
    assert len(codec.encrypt(values[0]).items) == -(-length // 5)


def test_negatives_zeros_numpy_scalars_and_a_zero_row_are_exact(key):
    codec = FixedPoint(key.cipher, 8)
    vector = encrypt_report(codec, [np.float32(-1.5), 0, np.int64(8), -8.0, -0.0])
    packed = codec.evaluate(np.eye(6, 5) @ vector)
    assert codec.decrypt(key, packed).tolist() == [-1.5, 0, 8, -8, 0, 0]


def test_scale_size_and_error_follow_from_the_matrix_alone_so_no_number_of_steps_grows_them(key):
    codec, values, shapes = FixedPoint(key.cipher, 10), np.array([np.pi, -np.e]), set()
    turn = np.array([[0.6, -0.8], [0.8, 0.6]])
    for _ in range(300):
        packed, exact = codec.evaluate(turn @ encrypt_report(codec, values)), turn @ values
        values = codec.decrypt(key, packed)
        assert (abs(values - exact) <= packed.errors).all()
        shapes.add((packed.widths, packed.shifts, *packed.errors, len(packed.ciphertexts.items)))
    assert len(shapes) == 1


@pytest.mark.parametrize("value", [10.001, -12345.0, np.nan, np.inf, -np.inf])
def test_a_value_beyond_its_bound_is_refused_without_being_named(value):
    with pytest.raises(LimitError, match="±10") as error:
        FixedPoint(NoEncryption(), 10).encrypt([0, value])
    assert "12345" not in str(error.value)


def test_ciphertexts_under_another_key_are_refused(key):
    other = FixedPoint(PaillierKey.generate(512).cipher, 10)
    with pytest.raises(Mismatch):
        FixedPoint(key.cipher, 10).check(other.encrypt([1]))


def test_blur_fills_its_range_and_is_part_of_the_error_bound(key):
    codec = FixedPoint(key.cipher, 10)
    packed = codec.evaluate(np.ones((200, 1)) @ encrypt_report(codec, [3]), blur=1e-3)
    noise = codec.decrypt(key, packed) - 3
    assert noise.min() < -5e-4 < 5e-4 < noise.max()
    assert (abs(noise) <= packed.errors).all()
