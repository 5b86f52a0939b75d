"""Whatever proposes duals and points for a proof. Nothing here is trusted, since `proof` tests all of it."""
