"""The five papers' claims, judged by the experiments in workflow/experiments/."""
