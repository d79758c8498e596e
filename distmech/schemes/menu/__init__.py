"""Takes any quote, through a priced menu for each agent."""
