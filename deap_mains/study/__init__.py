"""Many runs: their store, their workers and their statistics."""
