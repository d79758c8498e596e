"""The linear program over implicit forms, and the state of a search for its optimum."""
