"""What `auto` learns of its errors. `model.py` holds the levels, and `learner.py` is the one way to them."""
