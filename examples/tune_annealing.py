"""Tune the temperatures of `annealing` with Optuna, and test the best on other instances.

pip install optuna
python examples/tune_annealing.py [TRIALS]
"""

import sys

import optuna

from sc3opt.bench import assess
from sc3opt.generate import generate


def main(trials: int = 30) -> None:
    tuning, held_out = ([generate("typical", 5, seed, index) for index in range(1, 6)] for seed in (0, 1))

    def mean_gap(trial: optuna.Trial) -> float:
        trial.suggest_float("hottest", 1e-4, 1.0, log=True)
        trial.suggest_float("coldest", 1e-7, 1e-4, log=True)
        return assess("annealing", tuning, max_evaluations=500, parameters=trial.params).mean_gap

    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0))
    study.optimize(mean_gap, n_trials=trials)
    for name, parameters in {"default": {}, "tuned": study.best_params}.items():
        score = assess("annealing", held_out, max_evaluations=500, parameters=parameters)
        print(f"{name} {parameters}, on the held-out instances:\n{score.feedback}\n")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
