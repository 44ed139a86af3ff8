"""The headroom, a λ that follows the signal, and bounded work."""

import numpy as np
import pytest
from helpers import convert, stream, wrong

import msquid_gr as mq


@pytest.mark.parametrize(
    ("oversampling", "bits", "rms"), [(2, 4, 0.5), (3, 4, 1), (2, 6, 1), (4, 6, 5)]
)
def test_the_headroom_is_never_too_much_and_at_most_8_db_too_little(oversampling, bits, rms):
    clean, _ = stream(40_000, oversampling, rms)
    fade = np.sin(np.pi / 2 * np.minimum(np.arange(len(clean)) / 6000, 1)) ** 4

    def louder(db):
        x = clean * fade * 10 ** (db / 20)
        result = mq.recover(convert(x, bits), 1, oversampling=oversampling, bits=bits)
        return result, wrong(result.samples, x).mean()

    headroom = np.median([frame.headroom_db for frame in louder(0)[0].status])
    assert headroom > 3 and louder(headroom)[1] < 1e-3 < louder(headroom + 8)[1]


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_change_of_threshold_keeps_lock(is_complex):
    clean, _ = stream(60_000, 3, 6, is_complex=is_complex)
    recoverer, parts = mq.Recoverer(4, oversampling=3, bits=6), []
    for threshold, part in zip(
        (4, 1, 0.7, 2.5), np.split(clean, [20_001, 33_333, 33_350]), strict=True
    ):
        parts.append(recoverer.set_threshold(threshold))
        parts.append(recoverer.push(threshold * convert(part / threshold, 6)))
    parts.append(recoverer.flush())
    assert np.abs(np.concatenate([one.samples for one in parts]) - clean).max() < 0.1
    assert np.concatenate([one.reliable for one in parts])[20_001:].mean() > 0.99


def test_the_suggested_threshold_goes_down_with_room_and_up_without():
    def suggested(rms):
        return (
            mq.recover(stream(20_000, 3, rms)[1], 1, oversampling=3, bits=4)
            .status[-2]
            .suggested_threshold
        )

    assert suggested(0.5) < 1 < suggested(10) <= suggested(100)


def test_bounded_work_decodes_what_is_easy_and_marks_what_it_misses():
    clean, folded = stream(60_000, 3, 2, 6)
    rng = np.random.default_rng(0)
    folded[rng.integers(30_000, 60_000, 3000)] = rng.uniform(-1, 1, 3000)
    keywords = {"oversampling": 3, "bits": 6, "realtime": True, "latency": 4096}
    result, recoverer = mq.recover(folded, 1, **keywords), mq.Recoverer(1, **keywords)
    errors = wrong(result.samples, clean)
    assert (result.reliable & ~errors)[:28_000].mean() > 0.95
    assert (result.reliable & errors).mean() < 2e-3
    parts = [*map(recoverer.push, np.array_split(folded, 77)), recoverer.flush()]
    np.testing.assert_array_equal(np.concatenate([one.samples for one in parts]), result.samples)
