"""The figures and verdicts of a replay, gathered as it runs."""
