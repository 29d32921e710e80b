"""From columns of times and numbers to mean power and prices on equal intervals."""
