"""The campaign on three machines, each a network namespace with a disk of its own."""
