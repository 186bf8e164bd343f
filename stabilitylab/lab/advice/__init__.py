"""How many bits an algorithm needs, found by running every width."""
