"""How `auto` learns its noise model. Once there is a solution to learn from, `learner.py` is the way in."""
