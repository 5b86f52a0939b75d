"""The methods. Each is a generator of iterates, and knows nothing of budgets, proofs or the others."""
