"""Less MD, for tests of the loop of `refine` itself."""


def shorten_trials(monkeypatch):
    monkeypatch.setattr("mcsmrff.refinement.exploration.TRIAL_TIME", (2.0, 8.0))
    monkeypatch.setattr("mcsmrff.validation.melting.SLOW", (1.1, 2.0))
