"""Tighter bounds than an oracle proves as it goes. They decide no outcome, so they may be tuned at any time."""
