"""Dynamic programs: arrays in, arrays out. Each native kernel has a short twin in `reference`."""
