"""Captures from imperfect converters, their calibration, and signals that declare nothing."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, convert, stream, wrong
from random_signals import noise

import msquid_gr as mq
from msquid_gr import signals
from msquid_gr.adc import Faults, Folder


def figure(text, label):
    return float(re.search(rf"{label}\s+(?:up to )?([-\d.e]+)", text)[1])


def test_glitches_are_marked_alone_and_repaired():
    clean, whole = stream(20_000, oversampling=4, rms=3, bits=6)
    folded = mq.quantize(Folder(1, Faults(mid_fold=0.03))(clean), 1, 6)
    result = mq.recover(folded, 1, oversampling=4, bits=6, repair=True)
    assert np.sqrt(np.mean((result.samples - clean) ** 2)) < 0.02
    assert (
        result.reasons[np.abs(mq.fold(folded - whole, 1)) > 0.2] == mq.Doubt.SAMPLE
    ).mean() > 0.98
    assert result.reliable[folded == whole].mean() > 0.99


def test_clusters_of_glitches_near_the_limit():
    errors = 0
    for seed in range(4):
        clean, whole = stream(16_000, oversampling=2, rms=1.5, bits=6, seed=seed)
        folded = mq.quantize(Folder(1, Faults(mid_fold=0.06), seed)(clean), 1, 6)
        result = mq.recover(folded, 1, oversampling=2, bits=6)
        errors += np.count_nonzero(wrong(result.samples, clean) & (folded == whole))
    assert errors < 0.006 * 4 * 16_000


def test_glitches_on_a_loud_tone_in_i_and_q():
    clean = 12 * np.exp(2j * np.pi * 0.0627 * np.arange(12_000))
    i, q = (
        Folder(1, Faults(mid_fold=0.03), seed)(x) for seed, x in enumerate([clean.real, clean.imag])
    )
    result = mq.recover(mq.quantize(i + 1j * q, 1, 8), 1, oversampling=6)
    assert not (wrong(result.samples, clean) & result.reliable).any()
    assert result.reliable.mean() > 0.9


def test_where_gaps_are_common_one_that_barely_shows_is_doubted():
    time, rng = np.arange(44_000), signals.generator("test", 1000)
    clean = 7.1 * np.sin(2 * np.pi * (time / 83 + np.repeat(rng.random(200), 220)))
    result = mq.recover(
        convert(clean + 0.03 * rng.standard_normal(len(time)), 10), 1, oversampling=6
    )
    errors = wrong(result.samples, clean)
    assert errors.mean() < 0.03 and np.count_nonzero(errors & result.reliable) <= 4


def test_a_lone_nan_is_a_glitch_whose_place_is_known():
    clean, folded = stream(9000, rms=4, bits=6)
    folded[[3000, 3003, 5000]] = np.nan, 50, np.inf
    result = mq.recover(folded, 1, oversampling=3, repair=True)
    assert np.flatnonzero(result.reasons & mq.Doubt.SAMPLE).tolist() == [3000, 3003, 5000]
    assert result.reliable.mean() > 0.9
    assert np.abs(result.samples - clean).max() < 0.1


@pytest.mark.parametrize("announced", [False, True])
def test_a_gap_costs_few_samples(announced):
    shares, before = [], []
    for lost in range(700, 1900, 171):
        clean, folded = np.delete(stream(12_000, rms=3, bits=8), slice(5000, 5000 + lost), 1)
        recoverer = mq.Recoverer(1, oversampling=3)
        results = [recoverer.push(folded[:5000])]
        if announced:
            recoverer.announce_gap()
        results += [recoverer.push(folded[5000:]), recoverer.flush()]
        samples, reliable = (
            np.concatenate([getattr(r, k) for r in results]) for k in ("samples", "reliable")
        )
        assert not wrong(samples, clean)[reliable | announced].any()
        shares.append(reliable[5100:].mean())
        before.append(reliable[4000:4700].mean())
    assert np.mean(shares) > 0.7 and np.mean(before) > 0.7


@pytest.mark.parametrize("kind", ["sigmf", "csv"])
def test_a_file_announces_its_gaps(msquid, kind):
    kept = np.r_[:6000, 7777:14_000]
    clean, folded = (values[kept] for values in stream(14_000, rms=4, bits=6))
    if kind == "csv":
        np.savetxt("in.csv", np.c_[kept / 1e3, folded], "%.9g", ",", header="time,y", comments="")
    else:
        folded.tofile("in.sigmf-data")
        captures = [
            {"core:sample_start": 0},
            {"core:sample_start": 6000, "core:global_index": 7777},
        ]
        fields = {"core:datatype": "rf32_le", "core:version": "1.2.0", "core:sample_rate": 1e3}
        Path("in.sigmf-meta").write_text(
            json.dumps({"global": fields, "captures": captures, "annotations": []})
        )
    name = "in.csv" if kind == "csv" else "in.sigmf-meta"
    status, text = msquid(f"recover {name} out.npy --threshold 1 --bands 0:167")
    assert status in (0, 3) and "1 dropouts" in text
    assert not wrong(np.load("out.npy"), clean).any()


@pytest.mark.parametrize(("oversampling", "bits", "rms"), [(2, 6, 3), (3, 4, 4), (10, 8, 6)])
def test_band_bits_and_noise_are_found(oversampling, bits, rms):
    clean, folded = stream(40_000, oversampling, rms, bits)
    result = mq.recover(folded, 1)
    status = result.status[-1]
    assert not wrong(result.samples, clean).any() and result.reliable[16_000:].mean() > 0.7
    assert 0.5 / oversampling <= status.bands[-1][1] < 0.5 / oversampling + 0.04
    assert status.bits == bits and status.noise == pytest.approx(2**-bits / 3**0.5, rel=0.25)


def test_a_band_that_appears_later_is_found_too():
    rng, rise = signals.generator("test", 1000), np.clip((np.arange(30_000) - 10_000) / 2000, 0, 1)
    clean = 2 * noise(rng, 30_000, [(-0.02, 0.02)]) + 4 * rise * noise(rng, 30_000, [(0.3, 0.36)])
    result = mq.recover(convert(clean, 6), 1)
    assert not wrong(result.samples, clean).any() and result.reliable.mean() > 0.9
    assert result.status[-1].bands[-1] == pytest.approx((0.29, 0.37), abs=0.03)


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_band_above_the_nyquist_frequency_is_taken_at_its_alias(is_complex):
    clean = 4 * noise(signals.generator("test", 1000), 10_000, [(-0.42, -0.35)])
    clean = clean if is_complex else clean.real
    result = mq.recover(convert(clean, 6), 1, samp_rate=100, bands=[(258, 265)])
    assert not wrong(result.samples, clean).any() and result.reliable.all()


def test_declaring_the_true_noise_does_no_harm():
    exact = {None: 0, 0.05: 0}
    for seed in range(30):
        clean = stream(600, oversampling=4, rms=2, seed=seed)[0]
        folded = mq.fold(clean, 1) + 0.05 * signals.generator("test", 1001, seed).standard_normal(
            600
        )
        for declared in exact:
            exact[declared] += not wrong(
                mq.recover(folded, 1, oversampling=4, noise=declared).samples, clean
            ).any()
    assert exact[0.05] >= exact[None] >= 28


@pytest.mark.parametrize("is_complex", [False, True])
def test_calibrate_finds_a_known_converter(msquid, is_complex):
    clean, _ = stream(8000, oversampling=4, rms=2, is_complex=is_complex)
    folded = Folder(1, Faults(hysteresis=0.05, height_error=-0.04, offset=0.2))(clean)
    values = folded.view("f4")
    values += 0.01 * signals.generator("test", 1000).standard_normal(len(values))
    np.save("capture.npy", folded)
    _, text = msquid("calibrate capture.npy --oversampling 4")
    assert figure(text, "fold height") == pytest.approx(1.92, abs=0.002)
    assert figure(text, "offset") == pytest.approx(0.2, abs=0.01)
    assert figure(text, "noise") == pytest.approx(0.01, rel=0.1)
    assert "compression  none" in text


def test_calibrate_on_the_hardware_capture(msquid, recordings):
    _, text = msquid("calibrate --column y", recordings / "modulo_adc_two_tone.csv")
    assert figure(text, "fold height") == pytest.approx(0.792, abs=0.004)
    assert figure(text, "offset") == pytest.approx(-0.096, abs=0.01)


def test_calibrate_needs_folds(msquid):
    np.save("plain.npy", stream(4000, rms=0.1)[0])
    status, text = msquid("calibrate plain.npy --oversampling 3")
    assert status == 1 and "no fold height" in text


def home_built(period, seed=0):
    """Write a capture with every fault, in unsigned codes with λ = 350. Return the true signal."""
    folder = Folder(1, Faults(mid_fold=0.03, spikes=0.003, compression=0.2, dropouts=220), seed)
    clean = 7 * np.sin(2 * np.pi * np.arange(13_500) / period + seed)
    folded = folder(clean) + 0.02 * signals.generator("test", 1000, seed).standard_normal(
        len(clean)
    )
    kept = np.flatnonzero(folder.kept(len(clean)))[:10_000]
    np.savetxt("capture.txt", np.round(530 + 350 * folded[kept]), "%d")
    return clean[kept]


@pytest.mark.parametrize("period", [20.3, 37.7, 79.1])
def test_a_home_built_converter_from_capture_to_signal(msquid, period):
    clean = home_built(period)
    _, text = msquid("calibrate capture.txt --save adc.json --plot adc.png")
    assert figure(text, "fold height") == pytest.approx(700, rel=0.02)
    assert figure(text, "offset") == pytest.approx(530, abs=10)
    assert figure(text, "compression") == pytest.approx(0.2, abs=0.06)
    assert figure(text, "noise") < 15
    assert figure(text, "dropouts") == pytest.approx(45, abs=12)
    status, summary = msquid("recover capture.txt out.npy", *shlex.split(text.splitlines()[-1]))
    assert wrong(np.load("out.npy") / 350, clean).mean() < 0.1
    assert status == 3 and re.search(r"The input has \d\d dropouts", summary)


def test_calibrate_does_not_take_a_tone_s_harmonics_for_bands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    home_built(20.3, seed=5)
    assert mq.calibrate(np.loadtxt("capture.txt")).fold_height == pytest.approx(700, rel=0.02)


def test_the_summary_names_compression(msquid):
    home_built(37.7)
    assert "compresses" in msquid("recover capture.txt out.npy --threshold 320 --offset 500")[1]


def test_a_profile_of_format_1_still_opens():
    profile = mq.Profile.load(DATA / "profile-format-1.json")
    assert profile.threshold == 350
    np.testing.assert_allclose(profile.apply(np.array([180.0, 530, 810])), [-350, 0, 350])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[", "not a usable profile"),
        ('{"format_version": 3}', "version 3"),
        ('{"format_version": 1, "fold_height": 1, "curve": [[0, 1], [1, 0]]}', "must rise"),
    ],
)
def test_a_bad_profile_names_the_cause(tmp_path, text, cause):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(ValueError, match=cause):
        mq.recover([0.0], profile=tmp_path / "bad.json")


def test_i_and_q_have_a_folder_each():
    def capture(x):
        return convert(x.real, 10) + 1.03j * convert(x.imag / 1.03, 10) + 0.04j

    profile = mq.calibrate(capture(5.3 * np.exp(0.11j * np.arange(20_000))))
    assert profile.ratio == pytest.approx(1.03, rel=1e-4)
    clean, _ = stream(20_000, 4, 2, is_complex=True)
    result = mq.recover(capture(clean), profile=profile, oversampling=4)
    assert (result.samples - clean).std() < 2e-3 and result.reliable.mean() > 0.95


def test_a_capture_with_few_folds_gives_the_true_height_or_an_error():
    outcomes = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        steps = rng.uniform(-2.4, 2.4, 1500) * (rng.random(1500) < 0.01)
        phase = np.sin(0.08 * np.arange(1500)) + np.cumsum(steps) + rng.normal(0, 0.05, 1500)
        try:
            outcomes.append(mq.calibrate(mq.fold(phase, np.pi)).fold_height)
        except ValueError as error:
            assert "no fold height" in str(error)
    assert len(outcomes) < 12 and outcomes == pytest.approx([2 * np.pi] * len(outcomes), abs=0.2)


@pytest.mark.parametrize("unit", [1e-300, 1e300])
def test_the_units_do_not_matter(unit):
    capture = unit * convert(5.3 * np.sin(0.11 * np.arange(4000)), 8)
    assert mq.calibrate(capture).fold_height / unit == pytest.approx(2, rel=1e-3)


def test_a_profile_with_a_huge_number_names_it(tmp_path):
    (path := tmp_path / "a.json").write_text(f'{{"format_version": 1, "fold_height": {"9" * 400}}}')
    with pytest.raises(ValueError, match="fold_height"):
        mq.Profile.load(path)
