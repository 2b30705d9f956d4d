"""The EM loop, where it starts, the search around it, and when it is saved."""
