"""The paper's two oracles for fairness."""
