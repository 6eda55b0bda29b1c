"""A vehicle, a PSAP and an operator's shell. They share no code with the product, so they cannot share its mistakes."""
