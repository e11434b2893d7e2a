import warnings

import pytest

import analogue_precip as ap
from analogue_precip.fits import make_fit, warn_unless_of_study
from analogue_precip.fitting import run as fitting
from analogue_precip.fitting.checkpoint import CannotResume
from analogue_precip.storage.digest import fit_id


@pytest.fixture
def interrupted(monkeypatch, small_study, tmp_path):
    """Runs a stand-in for a fit, which takes one step, checkpoints it and is interrupted."""

    def fit_study(study, output, *, resume, progress):
        checkpoint, seed, steps = output.with_name("fit.nc.checkpoint"), study.sampler.seed, 0
        if resume and checkpoint.exists():
            stored, steps = map(int, checkpoint.read_text().split())
            if stored != seed:
                raise CannotResume("the settings have changed")
        checkpoint.write_text(f"{seed} {steps + 1}")
        raise KeyboardInterrupt

    def attempt(seed, **how):
        with pytest.raises(KeyboardInterrupt):
            make_fit(small_study.overridden(sampler={"seed": seed}), tmp_path / "fit.nc", **how)
        return sorted(file.read_text() for file in tmp_path.iterdir())

    monkeypatch.setattr(fitting, "fit_study", fit_study)
    return attempt


def test_each_fit_goes_on_from_its_own_checkpoint(interrupted):
    for seed in (1, 2, 3, 1, 2, 1):
        left = interrupted(seed, resume=True, or_afresh=True)
    assert left == ["1 3", "2 2", "3 1"]


def test_a_fresh_start_keeps_the_checkpoint_and_a_wrong_resume_is_refused(interrupted):
    interrupted(1, resume=False)
    with pytest.raises(CannotResume):
        interrupted(2, resume=True)
    assert interrupted(2, resume=False) == ["1 1", "2 1"]
    assert interrupted(1, resume=True) == ["1 2", "2 1"]


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"sampler": {"quick": True}}, None),
        ({"period": {"months": [10]}}, "training days or fields differ"),
        ({"model": {"eofs": 3}}, "[model] settings differ"),
        ({"atmosphere": {"files": ["absent.nc"]}}, "could not be checked"),
    ],
)
def test_a_fit_of_another_study_draws_a_warning(small_study, small_fit, tables, words):
    with warnings.catch_warnings(record=True, action="always") as caught:
        warn_unless_of_study(small_study.overridden(**tables), small_fit, "fit.nc")
    said = [str(x.message) for x in caught if x.category is ap.AnalogueWarning]
    assert [words in message for message in said] == [True] * bool(words)


def test_a_fit_keeps_its_id_through_a_file_and_shares_it_with_no_other(small_fit, tmp_path):
    small_fit.save(tmp_path / "copy.nc")
    assert fit_id(ap.load_fit(tmp_path / "copy.nc").posterior) == fit_id(small_fit.posterior)
    assert fit_id(small_fit.posterior.roll(draw=1)) != fit_id(small_fit.posterior)


def test_idle_settings_of_the_fit_are_named(small_study):
    study = small_study.overridden(sampler={"max_samples": 90}, model={"eofs": 3})
    with pytest.warns(ap.AnalogueWarning) as caught:
        study.model_copy(update={"atmosphere": None}).warn_of_idle_settings()
    assert [str(x.message).split()[0] for x in caught] == ["`eofs`", "`max_samples`"]
