"""What is proved of a lottery: its lies' gains, the bound on the optimum, and the summary."""
