"""Pure JAX: the sparse product, the line search, and their batching."""
