"""Trees from sentences, and their scores against gold trees."""
