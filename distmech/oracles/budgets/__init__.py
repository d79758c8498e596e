"""The oracles for revenue from agents who have budgets."""
