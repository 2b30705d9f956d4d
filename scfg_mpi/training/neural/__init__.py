"""The parts of `--model neural`. Only the root imports them."""
