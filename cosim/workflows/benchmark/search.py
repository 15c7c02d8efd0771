"""The automatic search for an entry's settings, which is the same for all entries of a suite."""

from dataclasses import dataclass
from statistics import fmean

import pandas as pd

from ....analysis.statistics.leaderboard import savings
from ...core.progress import say
from ...plugins.recipes import find_recipe
from ...studies.executors import Executor
from ...studies.folder import RunStore
from ...studies.planning import parse_seeds
from ..tuning import import_optuna, search_space, shortened
from .published import Published
from .scoring import Scoring
from .suite import Round, Search, Suite

# A trial cannot win by failing a hard task.
_FAILED_PERCENT = -100.0


@dataclass(frozen=True)
class Searcher:
    """Its tables have a row for each trial, with the saving in percent in each round that it ran.

    The store makes a search resume.
    """

    suite: Suite
    plan: Search
    store: RunStore
    executor: Executor

    def tune(self, name: str) -> pd.DataFrame:
        """The trials of a built-in controller, the winner first. One without ranges has none."""
        recipe, optuna = find_recipe(name), import_optuna()
        space = search_space(recipe, self.plan.ranges.get(name, {}))
        if not space or name in self.plan.untuned:
            return pd.DataFrame()
        sampler = optuna.samplers.TPESampler(seed=0, n_startup_trials=self.plan.trials // 2)
        study, found = optuna.create_study(sampler=sampler, direction="maximize"), {}
        for number in range(self.plan.trials):
            trial = study.ask(space) if number else None
            text = recipe.with_settings(shortened(trial.params) if trial else {}).label
            found[text] = self._saving_percent(text, self.plan.rounds[0])
            if trial:
                study.tell(trial, found[text])
        return self._finals(found)

    def choose(self, texts: list[str]) -> pd.DataFrame:
        """These entries as the trials of one search, the winner first."""
        return self._finals({x: self._saving_percent(x, self.plan.rounds[0]) for x in texts})

    def _finals(self, first: dict[str, float]) -> pd.DataFrame:
        finalists = sorted(first, key=lambda text: -first[text])[: self.plan.finalists]
        rows = []
        for number, (text, saving) in enumerate(first.items(), 1):
            later = self.plan.rounds[1:] if text in finalists else []
            own = [saving, *(self._saving_percent(text, runs) for runs in later)]
            row = {
                "trial": number,
                "entry": text,
                "mean": fmean(own) if text in finalists else None,
            }
            rows.append(row | {f"round_{n}": value for n, value in enumerate(own, 1)})
        return pd.DataFrame(rows).sort_values("mean", ascending=False, kind="stable")

    def _saving_percent(self, text: str, runs: Round) -> float:
        entry, tasks = find_recipe(text), self.suite.choose(runs.tasks)
        scoring = Scoring([entry], tasks, parse_seeds(runs.seeds), Published.empty(runs.seeds))
        table = scoring.score(self.store, self.executor, fresh=True, progress=False)
        saving = _FAILED_PERCENT if scoring.failures else float(savings(table)[entry.label].mean())
        say(f"{text} on seeds {runs.seeds}: {saving:+.2f}% {' '.join(scoring.failures[:1])}")
        return saving
